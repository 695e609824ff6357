"""The colcon build. pip uses the repository's pyproject.toml instead."""

from setuptools import find_packages, setup

NAME = "gcsync_core"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    package_data={NAME: ["runtime/*.xml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
)
