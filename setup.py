"""Serves `pip install`; colcon builds from CMakeLists.txt."""

from setuptools import find_packages, setup

# These folders stand beside the code, where ROS 2 expects them, and are installed inside the package.
SHIPPED = {f"numdiff_ros.share.{folder}": folder for folder in ("config", "msg")}

setup(packages=[*find_packages(include=["numdiff_ros*"]), *SHIPPED], package_dir=SHIPPED)
