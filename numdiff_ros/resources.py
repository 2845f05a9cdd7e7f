"""Finds the files that ship with the code."""

from pathlib import Path


def resource_folder(name: str) -> Path:
    """The folder `config` or `msg`: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "share" / name
    return installed if installed.is_dir() else package.parent / name
