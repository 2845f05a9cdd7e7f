"""Output that appears whole or not at all."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from numdiff_ros.errors import NumdiffError


@contextmanager
def whole_output(path: Path | str, inputs: Iterable[Path | str] = ()) -> Iterator[Path]:
    """Yield a place to write a file or folder, and move it to `path` if no exception comes.

    An old file is replaced. An input, or a folder with something in it, never is.
    """
    path = Path(path)
    target = path.resolve()
    for source in map(Path, inputs):
        is_same = target.exists() and source.exists() and target.samefile(source)
        if is_same or (target.exists() and source.resolve() in target.parents):
            raise NumdiffError(f"the output {path} would replace the input {source}; choose another name")
    if target.is_dir() and any(target.iterdir()):
        raise NumdiffError(f"the output {path} is a folder with files in it; remove it or choose another name")
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise NumdiffError(f"the output {path} is not a regular file; give a file name")
    if not target.parent.is_dir():
        raise NumdiffError(f"the folder {path.parent} does not exist; create it or choose another output")
    with tempfile.TemporaryDirectory(prefix=".numdiff-", dir=target.parent) as scratch:
        temporary = Path(scratch, target.name)
        yield temporary
        if target.exists() and target.is_dir() != temporary.is_dir():
            kinds = ("folder", "file") if target.is_dir() else ("file", "folder")
            raise NumdiffError("the output {} is a {}, but a {} is needed; choose another name".format(path, *kinds))
        temporary.replace(target)
