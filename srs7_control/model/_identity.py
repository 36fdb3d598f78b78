"""Which arm and tool a trained file was made for, and refusing it for any other."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from srs7_control._arrays import Array, as_array
from srs7_control._files import FilePath
from srs7_control.errors import FileFormatError
from srs7_control.model._catalogue import Links, describe, link_masses, table
from srs7_control.model._chain import WRIST
from srs7_control.model._model import Model
from srs7_control.model._tool import Tool

_ROUNDING = 1e-4  # m and kg; a tool that went through a text file is still the same
_GEOMETRY, _MASS = slice(0, 6), 9  # among the columns of the links


def identity_of(model: Model) -> dict[str, Any]:
    """Return plain data that tells this arm and its tool from any other."""
    chain, tool = model._chain, model.tool
    origins = model._layout.links[:, :3, 3]
    links = np.column_stack([chain["axis"], origins, chain["centre"], chain["mass"]])
    return {
        "name": model.name,
        "flange_length": float(np.linalg.norm(chain["flange"][:3, 3] - origins[WRIST])),
        "tool_frame": tool.frame.tolist(),
        "tool_mass": tool.mass,
        "tool_centre": tool.centre_of_mass.tolist(),
        "links": links.tolist(),
    }


def model_for(path: FilePath, identity: Mapping[str, Any], model: Model | None) -> Model:
    """Return ``model`` if the file at ``path`` is for it, or with None, the model that it is for.

    An LBR is the same arm with either of our estimates of its links' masses.

    Raises:
        FileFormatError: It is for another arm or tool; the message names the difference.
    """
    name, length = identity["name"], identity["flange_length"]
    tool = Tool(identity["tool_frame"], identity["tool_mass"], identity["tool_centre"])
    links = as_array(identity["links"], "links", (7, 10))
    if model is None:
        if name not in table()["models"]:
            raise FileFormatError(f"{path} was made for {name}; name that robot to load it")
        # With the masses that it was made with, so that it gives the results that it gave.
        by_cad = np.abs(links[:6, _MASS] - link_masses(name, "cad")[:6]).max() <= _ROUNDING
        estimate: Links = "cad" if by_cad else "fitted"
        flange_length = round(float(as_array(length, "flange_length", ())), 9)
        urdf, frames = describe(name, flange_length, tool, links=estimate)
        model = Model(name, urdf, tool, frames)
    ours = identity_of(model)
    same_links = _same_links(links, np.array(ours["links"]))

    def differs(*keys: str) -> bool:
        gaps = (as_array(identity[key], key, np.shape(ours[key])) - ours[key] for key in keys)
        return any(np.abs(gap).max() > _ROUNDING for gap in gaps)

    if name != model.name and not same_links:
        fault = f"{name}, not for {model.name}"
    elif differs("flange_length"):
        fault = f"a flange_length of {length:.4g} m, not {ours['flange_length']:.4g} m"
    elif differs("tool_frame", "tool_mass", "tool_centre"):
        fault = f"{tool!r}, not for {model.tool!r}"
    elif not same_links:
        fault = f"{name} with other link lengths or masses than it has now"
    else:
        return model
    raise FileFormatError(f"{path} was made for {fault}")


def _same_links(first: Array, second: Array) -> bool:
    """Tell whether (7, 10) links are equal, or differ just as our two estimates of one LBR do."""
    gap = first - second
    if np.abs(gap).max() <= _ROUNDING:
        return True
    # Differences of masses depend neither on the tool nor on where a description puts the arm.
    corrections = [link_masses(n, "fitted") - link_masses(n, "cad") for n in table()["models"]]
    misses = np.abs(gap[:, _MASS] - np.vstack([corrections, np.negative(corrections)]))
    return bool(max(np.abs(gap[:, _GEOMETRY]).max(), misses.max(axis=1).min()) <= _ROUNDING)


@contextmanager
def intact(path: FilePath) -> Iterator[None]:
    """Report a missing or implausible entry, met while using a file's content, as damage."""
    try:
        yield
    except KeyError as error:
        raise FileFormatError(f"{path} is damaged: it has no {error}") from None
    except (TypeError, ValueError) as error:
        raise FileFormatError(f"{path} is damaged: {error}") from None
