import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import ellipe, ellipeinc, ellipk, ellipkinc

from srs7_control.analysis import Beam, BeamLoad
from srs7_control.errors import InputError

UNIT = Beam(1.0, 1.0)


def elastica(force):
    def parameters(angle):
        m = 0.5 * (1.0 + np.sin(angle))
        return np.arcsin(1.0 / np.sqrt(2.0 * m)), m

    def excess(angle):
        return ellipk(parameters(angle)[1]) - ellipkinc(*parameters(angle)) - np.sqrt(force)

    angle = brentq(excess, 1e-6, np.pi / 2 - 1e-6, xtol=1e-14)
    u, m = parameters(angle)
    sag = 1.0 - 2.0 * (ellipe(m) - ellipeinc(u, m)) / np.sqrt(force)
    return np.sqrt(2.0 * np.sin(angle) / force), sag, angle


def shot(force):
    def slope(_, y):
        return np.cos(y[2]), np.sin(y[2]), y[3], y[4], -0.5 * y[3] ** 3

    x, y, angle, *_ = solve_ivp(slope, (0.5, 0), [0, 0, 0, 0, -force], rtol=1e-10, atol=1e-12).y[
        :, -1
    ]
    tip = (0.5 - x - 1j * y) * np.exp(-1j * angle)
    return tip.real, tip.imag, -angle


@pytest.mark.parametrize("equation", ["exact", "thesis"])
@pytest.mark.parametrize("k", np.pi * np.array([0.5, 1, 2, 4]))
def test_a_tip_moment_bends_a_circle(k, equation):
    tip = UNIT.static(BeamLoad(moment=k), equation=equation).tip
    assert tip == pytest.approx((np.sin(k) / k, (1 - np.cos(k)) / k, k), abs=1e-10)


@pytest.mark.parametrize("force", [1, 2, 5, 10])
def test_a_tip_force_gives_the_elastica(force):
    assert UNIT.static(BeamLoad((0, force))).tip == pytest.approx(elastica(force), abs=1e-6)


def test_size_and_direction_only_scale_and_turn_the_shape():
    tip = Beam(0.02, 3e-6).static(BeamLoad((-2 * 3e-6 / 0.02**2, 0)), root_angle=np.pi / 2).tip
    x, y, angle = elastica(2)
    assert tip == pytest.approx((-0.02 * y, 0.02 * x, angle + np.pi / 2), rel=1e-6)


@pytest.mark.parametrize(("force", "error"), [(1, 1e-5), (10, 1e-5), (50, 5e-4), (100, 2e-3)])
def test_a_normal_force_at_mid_span_matches_shooting(force, error):
    tip = UNIT.static(BeamLoad(normal_force=force, at=0.5)).tip
    assert tip == pytest.approx(shot(force), abs=error)


def test_the_thesis_s_equation_strays_with_the_load():
    def tip_angle(force):
        return UNIT.static(BeamLoad(normal_force=force, at=0.5), equation="thesis").tip[2]

    assert tip_angle(1) == pytest.approx(0.12504, abs=1e-5)
    assert tip_angle(10) == pytest.approx(1.296, abs=1e-3)
    with pytest.raises(InputError, match="runs away"):
        tip_angle(50)


def test_frequencies_are_the_cantilever_s():
    roots = [brentq(lambda b: np.cos(b) * np.cosh(b) + 1, b, b + 1) for b in (1, 4, 7)]
    assert UNIT.frequencies(3) == pytest.approx(np.square(roots), rel=1e-5)
    assert Beam(1, 1, hinged=True).frequencies(2) == pytest.approx([0, 15.418206], abs=1e-4)


def test_buckling_loads_are_euler_s_and_greenhill_s():
    assert UNIT.buckling_factor(BeamLoad((-1, 0))) == pytest.approx(np.pi**2 / 4, abs=1e-6)
    assert UNIT.buckling_factor(gravity=(-1, 0)) == pytest.approx(7.8373, abs=1e-4)
    assert UNIT.buckling_factor(BeamLoad((1, 0))) == np.inf


@pytest.mark.parametrize("nudge", [0.0, 1e-7, -1e-7])
def test_beyond_the_buckling_load_the_beam_is_bent(nudge):
    angle = UNIT.static(BeamLoad((-(ellipk(np.sin(0.5) ** 2) ** 2), nudge))).tip[2]
    assert angle == pytest.approx(np.copysign(1.0, nudge), abs=1e-5)


def test_spread_loads_and_gravity_give_the_linear_sag():
    small = 1e-4
    assert UNIT.static(gravity=(0, small)).tip[1] == pytest.approx(small / 8)
    assert UNIT.static(BeamLoad((0, small), spread_from=0)).tip[1] == pytest.approx(small / 8)
    outer = BeamLoad(normal_force=small, spread_from=0.25, at=0.75)
    # The mean of a^2 (3 - a) / 6, the sag under a point load at a.
    assert UNIT.static(outer).tip[1] == pytest.approx(small * 0.109375, rel=1e-5)


def test_a_hinged_beam_hangs():
    tip = Beam(1, 1, hinged=True).static(gravity=(0, -9.81)).tip
    assert tip == pytest.approx((0, -1, -np.pi / 2), abs=1e-8)


def test_a_held_tip_gives_the_pinned_and_the_clamped_elastica():
    m = np.sin(0.5) ** 2
    span = 2 * ellipe(m) / ellipk(m) - 1
    pinned = Beam(1, 1, hinged=True).static(held_tip=(span, 0))
    assert pinned.tip == pytest.approx((span, 0, -1.0), abs=1e-5)
    clamped = UNIT.static(held_tip=(span, 0, 0))
    assert clamped.angles.max() == pytest.approx(1.0, abs=1e-3)
    free = UNIT.static(BeamLoad((0, 2)))
    assert UNIT.static(held_tip=free.tip).points == pytest.approx(free.points, abs=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Beam(0, 1), "length must be positive"),
        (lambda: Beam(1, np.nan), "finite"),
        (lambda: Beam(1, 1, elements=2.5), "elements"),
        (lambda: UNIT.static(BeamLoad(at=1.5)), "not on the beam"),
        (lambda: UNIT.static(BeamLoad(moment=100)), "more elements"),
        (lambda: UNIT.static(BeamLoad((0, 1e9))), "units"),
        (lambda: UNIT.static(held_tip=(1, 0)), "cannot stretch"),
        (lambda: UNIT.static(BeamLoad((0, 1)), equation="thesis"), "fixed direction"),
        (lambda: Beam(1, 1, hinged=True).static(BeamLoad(moment=1)), "no equilibrium"),
        (lambda: UNIT.simulate(1e9), "steps"),
        (lambda: UNIT.simulate(1, start=Beam(2, 1).static()), "this length"),
    ],
)
def test_what_has_no_answer_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
