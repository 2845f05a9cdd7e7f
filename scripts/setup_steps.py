"""The parts of scripts/setup that need Python.

requirements [EXTRA ...]   print the package's requirements, with those of some extras
relocate                   point the ROS 2 wheels' CMake files at this environment's headers
"""

import configparser
import re
import sys
import sysconfig
from pathlib import Path


def print_requirements(extras: list[str]) -> None:
    """Print the requirements, since the package itself must not be pip-installed beside its colcon build."""
    config = configparser.ConfigParser()
    config.read(Path(__file__).parents[1] / "setup.cfg")
    print(config["options"]["install_requires"], *(config["options.extras_require"][extra] for extra in extras))


def relocate() -> None:
    """Replace the include folders of the machine that built the wheels, which CMake refuses, by ours."""
    import numpy

    local = {
        r"/opt/python/[^\";]*/numpy/_?core/include": numpy.get_include(),
        r"/opt/python/[^\";]*/include/python3[^\";]*": sysconfig.get_path("include"),
    }
    for path in Path(sys.prefix, "share").rglob("*.cmake"):
        text = original = path.read_text()
        for pattern, folder in local.items():
            text = re.sub(pattern, folder, text)
        if text != original:
            path.write_text(text)


if __name__ == "__main__":
    if sys.argv[1] == "relocate":
        relocate()
    else:
        print_requirements(sys.argv[2:])
