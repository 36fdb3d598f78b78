"""The torque that the reference motion needs, so that the springs are left with the errors."""

from srs7_control._jit import Record, kernel
from srs7_control.geometry._linear import clip, smoothing
from srs7_control.model._dynamics import inverse_dynamics

_RATE_SHARE = 0.95  # of the torque rate; the rest is left to the springs and dampers
_REPAYING_TIME = 0.015  # s
_SLIDING_SPEED = 0.002  # rad/s at which friction is made up for in full
_NOTHING = 1e-30  # what decays is zeroed here, since denormal numbers are slow


@kernel
def feed_forward(
    chain: Record, config: Record, reference: Record, elapsed: float, work: Record
) -> None:
    """Advance ``work.feed_forward`` and ``work.lagged_velocity``."""
    needed = work.vector[0]
    velocity, acceleration = reference.velocity, reference.acceleration
    inverse_dynamics(chain, work.frames, velocity, acceleration, 0.0, False, needed)
    velocity_share = smoothing(elapsed, config.velocity_filter)
    cabinet_share = smoothing(elapsed, config.position_filter)
    delay = max(config.response_time - config.torque_lag, 0.0)
    for i in range(7):
        # The dampers compare like with like: the reference lags as the velocity estimate does.
        mean = 0.5 * (velocity[i] + work.reference_velocity[i])
        work.lagged_velocity[i] += velocity_share * (mean - work.lagged_velocity[i])
        work.reference_velocity[i] = velocity[i]
        # The cabinet's spring pulls towards a position that trails the arm, and so drags it.
        work.cabinet_lag[i] = (1.0 - cabinet_share) * (work.cabinet_lag[i] + mean * elapsed)
        needed[i] += config.cabinet_stiffness[i] * (work.cabinet_lag[i] + delay * mean)
        needed[i] += config.cabinet_damping[i] * velocity[i]
        sliding = clip(velocity[i] / _SLIDING_SPEED, -1.0, 1.0)
        work.declared_friction[i] = config.joint_friction[i] * sliding
        needed[i] += work.declared_friction[i] + config.rotor_inertia[i] * acceleration[i]
        _deliver(config, i, needed[i], config.response_time, elapsed, work)
        if abs(work.lagged_velocity[i]) + abs(work.cabinet_lag[i]) < _NOTHING:
            work.lagged_velocity[i] = work.cabinet_lag[i] = 0.0


@kernel
def _deliver(
    config: Record, i: int, needed: float, delay: float, elapsed: float, work: Record
) -> None:
    """Follow the needed torque within the torque rate, and make up for the delay.

    A change that arrives late leaves the joint too slow or too fast, by a known impulse. What the
    rate limit withholds is not repaid: that takes torque rate too, and would oscillate.
    """
    owed = work.owed_impulse[i] + delay * (needed - work.needed_torque[i])
    extra = owed / _REPAYING_TIME
    slew = _RATE_SHARE * config.torque_rate * elapsed
    work.feed_forward[i] += clip(needed + extra - work.feed_forward[i], -slew, slew)
    work.owed_impulse[i] = (
        owed - min(elapsed, _REPAYING_TIME) * extra if abs(owed) > _NOTHING else 0.0
    )
    work.needed_torque[i] = needed
