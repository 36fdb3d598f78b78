"""Equation 5.21 of G. Huber's thesis (2022), for comparison only.

It leaves out the axial force, so it is right to first order, and for pure moments.
"""

import numpy as np

from srs7_control._arrays import Array
from srs7_control.analysis._beam.loads import Loading
from srs7_control.analysis._beam.rod import BeamShape, Rod
from srs7_control.errors import InputError

_RUNAWAY = 1e3  # curvature times length


def check_scope(rod: Rod, loading: Loading, gravity: complex, held: Array, moving: bool) -> None:
    """Refuse what the equation does not cover."""
    beyond = {
        "a force of fixed direction": loading.force.any(),
        "gravity": gravity != 0.0,
        "a hinge": rod.hinged,
        "a held tip": len(held) > 0,
        "a moving root": moving,
    }
    for name, given in beyond.items():
        if given:
            raise InputError(
                "the thesis's equation takes normal forces and moments on a beam that is clamped "
                f"at one end, not {name}; use the exact equation"
            )


def static_shape(rod: Rod, loading: Loading, root_angle: float) -> BeamShape:
    """Return the equilibrium, integrated from the tip to the root."""
    from scipy.integrate import solve_ivp

    def slope(_: float, state: Array) -> list[float]:
        _, _, angle, curvature, rise = state
        return [np.cos(angle), np.sin(angle), curvature, rise, (curvature**3 - by_moments**3) / 3.0]

    def runaway(_: float, state: Array) -> float:
        return float(abs(state[3]) * rod.length - _RUNAWAY)

    runaway.terminal = True  # type: ignore[attr-defined]
    arc, state, by_moments = rod.mesh.samples, np.zeros(5), 0.0
    states = np.empty((5, len(arc)))
    edges = np.unique([0.0, *loading.arc, rod.length])[::-1]
    for span in np.column_stack((edges[:-1], edges[1:])):
        here = loading.arc == span[0]
        jump = loading.moment[here].sum() / rod.stiffness
        by_moments += jump
        state[3:] += jump, -loading.normal[here].sum() / rod.stiffness
        result = solve_ivp(
            slope, span, state, "DOP853", dense_output=True, events=runaway, rtol=1e-11, atol=1e-13
        )
        if result.status != 0:
            raise InputError(
                "the thesis's equation has no equilibrium under this load: its curvature runs "
                f"away {result.t[-1]:.3g} m from the root"
            )
        inside = (span[1] <= arc) & (arc <= span[0])
        if inside.any():
            states[:, inside] = result.sol(arc[inside])
        state = result.y[:, -1].copy()
    turn = root_angle - state[2]
    points = (states[0] - state[0] + 1j * (states[1] - state[1])) * np.exp(1j * turn)
    return BeamShape(
        arc.copy(),
        np.column_stack((points.real, points.imag)),
        states[2] + turn,
        rod.stiffness * states[3],
    )
