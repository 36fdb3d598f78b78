"""Build script for pip and for colcon, which reads its metadata from here."""

import re
from pathlib import Path

from setuptools import find_packages, setup

NAME = "srs7_control"
SHARED_FOLDERS = ["config", "launch", "rviz", "urdf", "worlds"]


def version():
    return re.search(r'__version__ = "(.+)"', Path(NAME, "__init__.py").read_text())[1]


def requirements(path):
    # `colcon build --symlink-install` runs a link to this file, in a folder without these files.
    lines = (Path(__file__).resolve().parent / path).read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def shared_files():
    files = [path for folder in SHARED_FOLDERS for path in sorted(Path(folder).rglob("*"))]
    return [
        (f"share/{NAME}/{path.parent}", [str(path)])
        for path in files
        if path.is_file() and "__pycache__" not in path.parts
    ]


setup(
    name=NAME,
    version=version(),
    description="Drive a KUKA LBR iiwa from Python or ROS 2, at 1 kHz",
    maintainer="Srs7control maintainers",
    maintainer_email="maintainers@users.noreply.srs7control.example",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/hook", ["resource/path.dsv"]),
        *shared_files(),
    ],
    install_requires=requirements("requirements/base.txt"),
    extras_require={
        "bench": [
            "eaik",
            "pin-pink",
            "quadprog",
            "ssik",
            "toppra",
        ],
        "ros": requirements("requirements/ros.txt"),
        "test": [
            "hypothesis",
            "mypy",
            "playwright",
            "pytest>=8.4",
            "pytest-xdist",
            "rosbags",
            "ruff",
            "toppra",
            "types-PyYAML",
        ],
        "view": [
            "viser>=1.1,<2",
        ],
    },
    entry_points={"console_scripts": ["srs7 = srs7_control.cli:main"]},
)
