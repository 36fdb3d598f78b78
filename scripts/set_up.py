"""Build .venv, in which Python and `srs7` work with ROS. `make setup` runs this.

Each step leaves a stamp with a hash of its inputs, and runs again only when they change. This file
needs only the standard library, and also runs on a Python that is too old for the project.
"""

from __future__ import annotations

import argparse
import fcntl
import hashlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SUPPORTED = ["3.12", "3.11", "3.13", "3.10"]
ROS_PATHS = ["AMENT_PREFIX_PATH", "LD_LIBRARY_PATH", "PYTHONPATH"]
ROS_VARIABLES = ["ROS_DISTRO", "ROS_PYTHON_VERSION", "ROS_VERSION"]
# ament_cmake and `colcon build --symlink-install` use parts of setuptools that version 80 dropped.
BUILD_TOOLS = ["catkin_pkg", "setuptools>=70.1,<80"]
CLASSIC_PROGRAMS = ["gz", "gzclient", "gzserver"]
STAND_INS = {
    "control_msgs": ("control_msgs", []),
    "lbr_fri_1": ("lbr_fri_idl", ["-DLAYOUT=fri_1"]),
    "lbr_fri_2": ("lbr_fri_idl", ["-DLAYOUT=fri_2"]),
    "tf2_msgs": ("tf2_msgs", []),
}


class SetUpError(Exception):
    """Something is missing or failed. The message says what to do."""


def fingerprint(*inputs: Path | str) -> str:
    """Hash texts, files and whole folders."""
    digest = hashlib.sha256()
    for item in inputs:
        digest.update(str(item).encode())
        for path in [item, *sorted(item.rglob("*"))] if isinstance(item, Path) else []:
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(bytes(path) + path.read_bytes())
    return digest.hexdigest()


def ask(python: Path | str, code: str) -> str:
    """Return what some Python prints, or nothing if it is missing or fails."""
    try:
        result = subprocess.run([python, "-c", code], capture_output=True, text=True)
    except OSError:
        return ""
    return result.stdout.strip() if result.returncode == 0 else ""


def version_of(python: Path | str) -> str:
    return ask(python, "import sys; print(*sys.version_info[:2], sep='.')")


def sourced_ros() -> dict[str, str]:
    """Return the variables of the ROS that this shell has sourced, if any."""
    if not (os.environ.get("ROS_DISTRO") and os.environ.get("AMENT_PREFIX_PATH")):
        return {}
    return {name: os.environ[name] for name in ROS_PATHS + ROS_VARIABLES if name in os.environ}


def choose_python(ros: dict[str, str]) -> str:
    """Return $PYTHON, or else a supported interpreter; with a sourced ROS, the one it is for."""
    if os.environ.get("PYTHON"):
        candidates = [os.environ["PYTHON"]]
    else:
        candidates = [sys.executable, "/usr/bin/python3", *(f"python{v}" for v in SUPPORTED)]
    for python in candidates:
        if version_of(python) in SUPPORTED and (not ros or ask(python, "import rclpy; print(1)")):
            if not ask(python, "import ensurepip, venv; print(1)"):
                raise SetUpError(f"{python} cannot make a venv: sudo apt install python3-venv")
            return python
    raise SetUpError(
        f"found no Python 3.10 to 3.13{' that imports the sourced rclpy' if ros else ''} among "
        f"{', '.join(candidates)}. Name one: make setup PYTHON=/path/to/python"
    )


def installed_gazebo() -> list[str]:
    """Return the programs that can run a Gazebo server, other than our wrappers in a venv."""
    programs = [
        ["gzserver", "--version"],
        ["gz", "sim", "--version"],
        ["ign", "gazebo", "--version"],
    ]
    found = []
    for name, *arguments in programs:
        path = shutil.which(name)
        if path and not (Path(path).parents[1] / "stamps").exists():
            # `gz` and `ign` also come with libraries that have no simulator.
            answer = subprocess.run([path, *arguments], capture_output=True, text=True).stdout
            if re.search(r"Gazebo.*version \d", answer):
                found.append(path)
    return found


class Venv:
    """The venv, and the steps that fill it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.python = folder / "bin" / "python"
        self.stamps = folder / "stamps"
        self.log = folder / "setup.log"
        self.ros = sourced_ros()

    def create(self) -> None:
        """Make the venv if need be, and settle which ROS it uses."""
        record = self.stamps / "ros.json"
        if record.exists():
            built_for = json.loads(record.read_text())
            now, then = self.ros.get("ROS_DISTRO"), built_for.get("ROS_DISTRO")
            if now and now != then:
                raise SetUpError(
                    f"ROS {now} is sourced, but {self.folder} was made for "
                    f"{f'ROS {then}' if then else 'the ROS wheels'}. Use a shell without ROS, "
                    "or delete that folder and run `make setup` again"
                )
            self.ros = self.ros or built_for
        if not (self.folder / "bin" / "pip").exists():
            python = choose_python(self.ros)
            with self.showing(f"Making {self.folder} with Python {version_of(python)}"):
                system = ["--system-site-packages"] if self.ros else []
                self.run(python, "-m", "venv", *system, self.folder)
        self.site = Path(ask(self.python, "import sysconfig; print(sysconfig.get_path('purelib'))"))
        if not self.site.is_absolute():
            raise SetUpError(f"{self.python} does not start. Delete {self.folder} and try again")
        record.write_text(json.dumps(self.ros))

    def step(self, name: str, text: str, inputs: list[Path | str], do: Callable[[], None]) -> None:
        stamp, wanted = self.stamps / name, fingerprint(*inputs)
        if not stamp.exists() or stamp.read_text() != wanted:
            stamp.unlink(missing_ok=True)
            with self.showing(text):
                do()
            stamp.write_text(wanted)

    @contextmanager
    def showing(self, text: str) -> Iterator[None]:
        print(f"{text} ", end="", flush=True)
        started = time.monotonic()
        try:
            yield
        finally:
            print(f" {time.monotonic() - started:.0f} s", flush=True)

    def run(self, *command: Path | str, **variables: str) -> None:
        """Run a command into the log, printing a dot every two seconds."""
        with self.log.open("w") as log:
            process = subprocess.Popen(
                command, cwd=ROOT, env={**os.environ, **variables}, stdout=log, stderr=log
            )
            while process.poll() is None:
                try:
                    process.wait(2)
                except subprocess.TimeoutExpired:
                    print(".", end="", flush=True)
        if process.returncode:
            ending = "\n".join(self.log.read_text(errors="replace").splitlines()[-25:])
            words = " ".join(map(str, command))
            raise SetUpError(f"`{words}` failed. All its output is in {self.log}:\n{ending}")

    def install_dependencies(self, extras: list[str]) -> None:
        if self.ros:  # Its messages were compiled for the numpy that came with it.
            system = ask(Path(self.python).resolve(), "import numpy; print(numpy.__version__)")
            limits = ["--constraint", "requirements/numpy1.txt"] if system.startswith("1.") else []
        else:
            extras, limits = [*extras, "ros"], ["--constraint", "requirements/pins.txt"]
        pip = [self.python, "-m", "pip", "install", "--disable-pip-version-check"]
        # The pip that comes with Python 3.10 can backtrack for half an hour over these packages.
        self.run(*pip, "--upgrade", "pip")
        self.run(*pip, *BUILD_TOOLS, *limits, "--editable", f".[{','.join(extras)}]")

    def install_share(self) -> None:
        """Copy what `ros2 launch` reads, which an editable installation leaves out."""
        shutil.rmtree(self.folder / "share" / "srs7_control", ignore_errors=True)
        self.run(self.python, "setup.py", "install_data", "--install-dir", self.folder)

    def ros_paths(self) -> dict[str, list[str]]:
        paths = {name: list(filter(None, self.ros.get(name, "").split(":"))) for name in ROS_PATHS}
        paths["AMENT_PREFIX_PATH"].insert(0, str(self.folder))
        paths["LD_LIBRARY_PATH"].insert(0, str(self.folder / "lib"))
        paths["LD_LIBRARY_PATH"] += sorted(map(str, self.site.glob("ros_*.libs")))
        return paths

    def connect_ros(self) -> None:
        variables = {name: self.ros[name] for name in ROS_VARIABLES if name in self.ros}
        if not self.ros:  # The wheels would otherwise restart Python once more, for the same path.
            variables["_ROS_WHEELS_BOOTSTRAP_COMPLETE"] = "1"
        module = "_srs7_ros_environment"
        shutil.copy(ROOT / "scripts" / "ros_environment.py", self.site / f"{module}.py")
        line = f"import {module}; {module}.enter({self.ros_paths()!a}, {variables!a})\n"
        (self.site / f"{module}.pth").write_text(line)
        script = self.folder / "lib" / "srs7_control" / "srs7"  # Where `ros2 run` looks.
        script.parent.mkdir(exist_ok=True)
        script.unlink(missing_ok=True)
        script.symlink_to("../../bin/srs7")

    def build_interfaces(self, source: Path, prefix: Path, options: list[str]) -> None:
        """Build a package of messages afresh, and replace what it installed before."""
        modules = self.site.relative_to(self.folder) if prefix == self.folder else "python"
        paths = {name: ":".join(folders) for name, folders in self.ros_paths().items()}
        variables = {**paths, "CMAKE_PREFIX_PATH": paths["AMENT_PREFIX_PATH"]}
        options = [
            *options,
            "-DBUILD_TESTING=OFF",
            f"-DCMAKE_INSTALL_PREFIX={prefix}",
            "-DCMAKE_INSTALL_RPATH=$ORIGIN",
            f"-DCMAKE_PROJECT_INCLUDE={ROOT}/scripts/interfaces.cmake",
            f"-DPYTHON_INSTALL_DIR={modules}",
            f"-DPython3_EXECUTABLE={self.python}",
        ]
        with tempfile.TemporaryDirectory() as build:
            self.run("cmake", "-S", source, "-B", build, *options, **variables)
            self.run("cmake", "--build", build, "--parallel", str(os.cpu_count()), **variables)
            for folder in [modules, "include", "share"]:
                shutil.rmtree(prefix / folder / source.name, ignore_errors=True)
            self.run("cmake", "--install", build, **variables)

    def build_gazebo_plugin(self) -> None:
        """Build it for each Gazebo that is installed; without any, for Debian's in a chroot."""
        chroot: list[Path | str] = []
        for program in CLASSIC_PROGRAMS:
            (self.folder / "bin" / program).unlink(missing_ok=True)
        if not installed_gazebo():
            chroot = ["env", f"SRS7_SHARED_FOLDER={self.folder}", ROOT / "scripts/gazebo_classic"]
            self.run(*chroot, "install")
            for program in CLASSIC_PROGRAMS:
                wrapper = self.folder / "bin" / program
                wrapper.write_text(
                    f'#!/bin/sh\nexec {shlex.join(map(str, chroot))} {program} "$@"\n'
                )
                wrapper.chmod(0o755)
        plugins = self.folder / "lib" / "srs7_gazebo"
        shutil.rmtree(plugins, ignore_errors=True)
        options = [
            f"-DCMAKE_INSTALL_PREFIX={self.folder}",
            "-DCMAKE_DISABLE_FIND_PACKAGE_ament_cmake=ON",
        ]
        with tempfile.TemporaryDirectory() as build:
            self.run(*chroot, "cmake", "-S", ROOT / "srs7_gazebo", "-B", build, *options)
            self.run(*chroot, "cmake", "--build", build, "--target", "install")
        if not plugins.exists():
            raise SetUpError(
                f"found {', '.join(installed_gazebo())}, but not the headers of Gazebo Harmonic, "
                "Fortress or Classic 11. docs/gazebo.md names the packages"
            )

    def check_build_tools(self) -> None:
        missing = [tool for tool in ["cmake", "g++", "make"] if not shutil.which(tool)]
        headers = ask(self.python, "import sysconfig; print(sysconfig.get_path('include'))")
        if not Path(headers, "Python.h").exists():
            missing.append(f"python{version_of(self.python)}-dev")
        if missing:
            raise SetUpError(f"building ROS messages needs: sudo apt install {' '.join(missing)}")


def set_up(venv: Venv, extras: list[str]) -> None:
    venv.create()
    venv.check_build_tools()
    requirements: list[Path | str] = [ROOT / "setup.py", ROOT / "requirements"]
    source = f"ROS {venv.ros['ROS_DISTRO']} as sourced" if venv.ros else "ROS from wheels"
    for extra in ["test,view", *extras]:
        venv.step(
            f"packages-{extra}",
            f"Installing Python packages ({extra}; {source})",
            requirements,
            lambda extra=extra: venv.install_dependencies([extra]),
        )
    hook = [ROOT / "scripts" / "ros_environment.py", str(venv.ros_paths())]
    venv.step("ros", "Connecting the venv to ROS", hook, venv.connect_ros)
    venv.step(
        "share",
        "Installing launch files and settings",
        [ROOT / name for name in ["config", "launch", "package.xml", "rviz", "urdf", "worlds"]],
        venv.install_share,
    )
    packages = {"srs7_interfaces": (ROOT / "srs7_interfaces", venv.folder, [])}
    for name, (folder, options) in STAND_INS.items():
        prefix = venv.folder / "stand_ins" / name
        packages[f"stand-in {name}"] = (ROOT / "test" / "stand_ins" / folder, prefix, options)
    for name, package in packages.items():
        venv.step(
            name.replace(" ", "-"),
            f"Building {name}",
            [package[0], ROOT / "requirements" / "ros.txt"],
            lambda package=package: venv.build_interfaces(*package),
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("extras", nargs="*", help="more of the extras in setup.py")
    parser.add_argument("--gazebo", action="store_true", help="also build the Gazebo plugin")
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv")
    arguments = parser.parse_args()
    venv = Venv(arguments.venv.resolve())
    try:
        venv.stamps.mkdir(parents=True, exist_ok=True)
        (venv.folder / "COLCON_IGNORE").touch()
        with (venv.stamps / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            set_up(venv, arguments.extras)
            if arguments.gazebo:
                found = installed_gazebo()
                text = "Building" if found else "Installing Gazebo Classic (2.2 GB) and building"
                inputs = [ROOT / "srs7_gazebo", *found]
                venv.step("gazebo", f"{text} the Gazebo plugin", inputs, venv.build_gazebo_plugin)
    except (SetUpError, OSError) as error:
        print(f"Set-up stopped: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Set-up interrupted. Run it again to go on.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
