"""The interface packages that ROS 2's wheels lack. Such a package is only a wire layout, so they are built here."""

import fcntl
import hashlib
import importlib.util
import os
import re
import subprocess
import sys

from numdiff_ros.io.bags.tracker_types import TRACKER_TYPES

LAYOUTS = {
    "tf2_msgs/msg/TFMessage": ("geometry_msgs/TransformStamped[] transforms",),
    "shape_msgs/msg/SolidPrimitive": ("uint8 type", "float64[<=3] dimensions", "geometry_msgs/Polygon polygon"),
    **{name: fields for name, fields in TRACKER_TYPES.items() if not name.startswith("vision_msgs")},
}
PACKAGE_XML = """<package format="3"><name>{name}</name><version>0.0.0</version><description>-</description>
<maintainer email="maintainers@numdiff-ros.example">-</maintainer><license>Apache-2.0</license>
<member_of_group>rosidl_interface_packages</member_of_group></package>
"""
CMAKE_LISTS = """cmake_minimum_required(VERSION 3.16)
project({name})
foreach(needed ament_cmake rosidl_default_generators {needs})
  find_package(${{needed}} REQUIRED)
endforeach()
# Python needs none of the C++ code, which is most of the work.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
file(GLOB messages RELATIVE ${{CMAKE_SOURCE_DIR}} msg/*.msg)
rosidl_generate_interfaces({name} ${{messages}} DEPENDENCIES {needs})
ament_package()
"""


def environment_with_interfaces(cache):
    """Return the variables to add to a process's environment. The build is kept in `cache`, for this Python alone."""
    all_packages = dict.fromkeys(name.split("/")[0] for name in LAYOUTS)
    packages = [package for package in all_packages if not importlib.util.find_spec(package)]
    if not packages:
        return {}
    key = f"{sys.prefix}{LAYOUTS}{PACKAGE_XML}{CMAKE_LISTS}{packages}"
    root = cache / f"interfaces_{hashlib.sha256(key.encode()).hexdigest()[:12]}"
    install = root / "install"
    root.mkdir(exist_ok=True)
    with (root / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # another test run may be building the same packages
        for package in packages:
            if not (root / package / "done").exists():
                build(package, root / package, install)
    modules = next(install.rglob(f"{packages[0]}/__init__.py")).parents[1]
    added = {"PYTHONPATH": modules, "LD_LIBRARY_PATH": install / "lib"}
    return {name: os.pathsep.join(filter(None, [os.environ.get(name), str(path)])) for name, path in added.items()}


def build(package, folder, install):
    files = {
        f"{name.split('/', 1)[1]}.msg": "\n".join(fields) + "\n"
        for name, fields in LAYOUTS.items()
        if name.startswith(package)
    }
    needs = " ".join(sorted(set(re.findall(r"(\w+)/", "".join(files.values())))))
    files["package.xml"] = PACKAGE_XML.format(name=package)
    files["CMakeLists.txt"] = CMAKE_LISTS.format(name=package, needs=needs)
    (folder / "msg").mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    options = [f"-DCMAKE_INSTALL_PREFIX={install}", f"-DPython3_EXECUTABLE={sys.executable}"]
    for command in (
        ["-S", folder, "-B", folder / "build", *options],
        ["--build", folder / "build", "--parallel", "2", "--target", "install"],
    ):
        subprocess.run(["cmake", *command], check=True, timeout=500)
    (folder / "done").touch()
