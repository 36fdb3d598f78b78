"""Finding the files that are installed beside the code: ``urdf/``, ``config/`` and ``launch/``."""

from pathlib import Path

from srs7_control.errors import FileFormatError


def shared_file(relative: str) -> Path:
    """Return the path of a data file, such as ``urdf/lbr.urdf.xacro``.

    A checkout keeps these next to the package; pip and colcon put them under
    ``<prefix>/share/srs7_control``, where the prefix is one of the package's parents.
    """
    parents = Path(__file__).resolve().parents
    folders = [parents[1], *(parent / "share" / "srs7_control" for parent in parents)]
    for folder in folders:
        if (folder / relative).exists():
            return folder / relative
    raise FileFormatError(f"{relative} is missing from the installation at {parents[0]}")
