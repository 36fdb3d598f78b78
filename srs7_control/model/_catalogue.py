"""The four LBRs that the package describes: their data, and their URDFs."""

from functools import cache, lru_cache
from typing import Any, Literal

import numpy as np
import pinocchio
import xacro
import yaml

from srs7_control._arrays import Array
from srs7_control._share import shared_file
from srs7_control.model._tool import Tool
from srs7_control.model._urdf import words

STANDARD_FLANGE = 0.126
"""From the wrist centre to the face of KUKA's usual media flanges, m."""

Links = Literal["fitted", "cad"]
"""Which estimate of the links' masses: that from real arms, or that of release 0.1.0."""


@cache
def _read(name: str) -> Any:
    return yaml.safe_load(shared_file(f"urdf/{name}.yaml").read_text(encoding="utf-8"))


def table() -> Any:
    """Return the content of ``urdf/models.yaml``."""
    return _read("models")


def link_masses(name: str, links: Links) -> Array:
    """Return the (7,) masses in kg of a model's links 1 to 7."""
    bodies = _read(f"links_{links}")[name]
    heavier = table()["models"][name]["mass"] / bodies["mass"]
    return np.array([heavier * link["mass"] for link in bodies["links"][1:]])


def describe(
    name: str, flange_length: float, tool: Tool, prefix: str = "lbr_", links: Links = "fitted"
) -> tuple[str, tuple[str, str, str]]:
    """Return a model's URDF, and the names of its base, flange and tool frames."""
    arguments = {
        "model": name,
        "prefix": prefix,
        "flange_length": repr(flange_length),
        "tool_xyz": words(tool.frame[:3, 3]),
        "tool_rpy": words(pinocchio.rpy.matrixToRpy(tool.frame[:3, :3].copy())),
        "tool_mass": repr(tool.mass),
        "tool_centre": words(tool.centre_of_mass),
        "links": links,
    }
    frames = (f"{prefix}link_0", f"{prefix}link_ee", f"{prefix}tool")
    return _expanded(tuple(arguments.items())), frames


@lru_cache(maxsize=32)
def _expanded(arguments: tuple[tuple[str, str], ...]) -> str:
    """Run xacro, which takes most of the time that loading a model does."""
    document = xacro.process_file(str(shared_file("urdf/lbr.urdf.xacro")), mappings=dict(arguments))
    return str(document.documentElement.toxml())
