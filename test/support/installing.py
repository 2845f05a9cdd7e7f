"""Installs the package with pip as a user would: from an sdist, away from the checkout and the colcon build."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TIME_LIMIT = 600  # s for one command; it only ends a hang, however busy the machine is
needs_pip = pytest.mark.skipif(
    not all(map(importlib.util.find_spec, ("pip", "setuptools", "wheel"))),
    reason="this needs pip, setuptools and wheel",
)


def install(folder, **variables):
    """Install into `folder`, and return the command that starts the installed `numdiff`."""
    source, site = folder / "source", folder / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "install", "log", "*.egg-info"))
    make_sdist = f"from setuptools import build_meta; build_meta.build_sdist({str(folder)!r})"
    subprocess.run(
        [sys.executable, "-c", make_sdist], check=True, timeout=TIME_LIMIT, cwd=source, stdout=subprocess.DEVNULL
    )
    shutil.rmtree(source)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    command = [*pip, "--no-cache-dir", "--target", site, *folder.glob("*.tar.gz")]
    subprocess.run(command, check=True, timeout=TIME_LIMIT, cwd=folder, env=os.environ | variables)
    path = os.pathsep.join([str(site), os.environ.get("PYTHONPATH", "")])
    return ["env", f"PYTHONPATH={path}", site / "bin" / "numdiff"]


def output_of(*words, cwd):
    return subprocess.run(words, check=True, timeout=TIME_LIMIT, cwd=cwd, stdout=subprocess.PIPE, text=True).stdout


def assert_estimates(numdiff, folder):
    (folder / "in.csv").write_text("t,x\n" + "".join(f"{k / 10},{k / 5}\n" for k in range(30)))
    output_of(*numdiff, "estimate", "in.csv", "-o", "out.csv", "--params-file", "agile", cwd=folder)
    header, *_, last = (line.split(",") for line in (folder / "out.csv").read_text().splitlines())
    assert float(last[header.index("vx")]) == pytest.approx(2, abs=0.01)
