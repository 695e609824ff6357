"""The colcon build. pip uses the repository's pyproject.toml instead."""

from glob import glob

from setuptools import find_packages, setup

NAME = "gcsync_bringup"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    package_data={NAME: ["examples/*.yaml", "report/*.css", "report/*.js"], "gcsync": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.py")),
        (f"share/{NAME}/config", glob("config/*")),
    ],
    entry_points={
        "console_scripts": [
            "gcsync = gcsync_bringup.cli:main",
        ]
    },
)
