"""Which release and which kernel an installation has, and that it says so."""

import os
import re
import sys
from xml.etree import ElementTree

import pytest
from support.installing import ROOT, TIME_LIMIT, assert_estimates, install, needs_pip, output_of

from numdiff_ros.estimators.robust import has_kernel

RELEASE = ElementTree.parse(ROOT / "package.xml").findtext("version")


def test_the_version_names_the_kernel_unless_numpy_is_asked_for(tmp_path):
    if not has_kernel():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the kernel has not been compiled")
    version = sys.executable, "-m", "numdiff_ros", "--version"
    assert output_of(*version, cwd=tmp_path).startswith(f"numdiff {RELEASE} (kernel: compiled, ")
    assert output_of("env", "NUMDIFF_KERNEL=numpy", *version, cwd=tmp_path) == f"numdiff {RELEASE} (kernel: NumPy)\n"


def test_every_interface_package_that_the_nodes_import_is_a_run_time_dependency():
    manifest = ElementTree.parse(ROOT / "package.xml")
    declared = {entry.text for tag in ("depend", "exec_depend") for entry in manifest.iter(tag)}
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "numdiff_ros" / "ros").glob("*.py"))
    imported = set(re.findall(r"^from (\w+)\.(?:msg|srv) import", sources, re.MULTILINE)) - {"numdiff_ros"}
    assert "lifecycle_msgs" in imported
    assert imported <= declared


@needs_pip
@pytest.mark.timeout(TIME_LIMIT)
def test_with_no_compiler_pip_installs_the_numpy_version(tmp_path):
    numdiff = install(tmp_path, CC=str(tmp_path / "no-compiler"))
    assert output_of(*numdiff, "--version", cwd=tmp_path) == f"numdiff {RELEASE} (kernel: NumPy)\n"
    assert_estimates(numdiff, tmp_path)
