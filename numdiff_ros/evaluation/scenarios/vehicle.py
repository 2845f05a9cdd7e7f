"""Each vehicle is a single-track (bicycle) model with tyre and brake lag, whose driver follows a plan.

With forward and lateral speed u and v, yaw rate r, steering angle δ and axle side forces F_f and F_r:

    u' = a + v r        v' = (F_f + F_r) / m − u r        r' = (l_f F_f − l_r F_r) / I

Each side force builds up over the tyre's relaxation length σ: σ F' = −C · (sideways sliding speed) − u F.
That form never divides by u, so a vehicle can stop. The tyres are linear; the plans stay within a dry road's grip.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array

# A mid-size car.
MASS = 1600.0  # kg
YAW_INERTIA = 2800.0  # kg m²
FRONT_ARM, REAR_ARM = 1.25, 1.55  # m from the centre of gravity to each axle
FRONT_STIFFNESS, REAR_STIFFNESS = 120e3, 130e3  # N/rad of each axle
RELAXATION_LENGTH = 0.6  # m
BRAKE_LAG = 0.15  # s, of the brakes and the drive alike
STOPPING_SPEED = 0.3  # m/s below which the brakes fade out, so that they never drive the car backwards
PEDAL_LIMITS = (-8.0, 3.0)  # m/s²

# An attentive driver.
STEERING_LAG = 0.12  # s
PREVIEW_DISTANCE = 4.0  # m ahead that the driver aims at rest
PREVIEW_TIME = 0.75  # s of travel that the driver aims further ahead when moving
SPEED_GAIN = 2.0  # 1/s: pedal for each m/s of speed error

_STATE_SIZE = 10  # of one vehicle; `_rates` names the entries
_PLAN_STEP = 0.1  # s; the plans' times are multiples of it

Plan = Sequence[tuple[float, float]]  # (time in s, value); straight lines between them, and level outside


@dataclass(frozen=True)
class Driver:
    """A driver has a starting point, and plans for the speed and the lateral offset."""

    start: tuple[float, float]  # m
    speed: Plan  # m/s
    offset: Plan = ((0.0, 0.0),)  # m to the left of the line that the vehicle starts on
    heading: float = 0.0  # rad: the direction of that line


@dataclass(frozen=True)
class Motion:
    """This holds the motion of v vehicles at n times, in the fixed frame. Centres of gravity are given as x + iy."""

    position: Array  # (n, v) complex, as are the next two
    velocity: Array
    acceleration: Array
    yaw: Array  # (n, v) rad
    yaw_rate: Array
    yaw_acceleration: Array


class Traffic:
    """The vehicles' motion is integrated once, and can then be read at any time from 0 to `duration` seconds."""

    def __init__(self, drivers: Sequence[Driver], duration: float) -> None:
        # Imported here because listing the scenarios, as every command's help does, should not wait for SciPy.
        from scipy.integrate import solve_ivp
        from scipy.interpolate import make_interp_spline

        self._start = np.array([complex(*driver.start) for driver in drivers])
        self._heading = np.array([driver.heading for driver in drivers])
        grid = np.arange(0, duration + 2 * _PLAN_STEP, _PLAN_STEP)
        plans = [[np.interp(grid, *np.transpose(plan)) for plan in (driver.speed, driver.offset)] for driver in drivers]
        self._plan = make_interp_spline(grid, np.transpose(plans), k=1)
        initial = np.zeros((_STATE_SIZE, len(drivers)))
        initial[3] = self._plan(0.0)[0]  # the forward speed
        self._states = solve_ivp(
            lambda t, flat: _rates(flat.reshape(initial.shape), *self._plan(t)).ravel(),
            (0, duration),
            initial.ravel(),
            dense_output=True,
            rtol=1e-8,
            atol=1e-7,
            max_step=_PLAN_STEP,  # a longer step could miss a whole manoeuvre
        ).sol

    def at(self, t: Array) -> Motion:
        """Return the motion at the (n,) times `t`. Derivatives come from the equations of motion, not differences."""
        state = self._states(t).reshape(_STATE_SIZE, -1, len(t)).swapaxes(1, 2)
        along, across, yaw, forward, lateral, yaw_rate = state[:6]
        rates = _rates(state, *self._plan(t).swapaxes(0, 1))
        body_velocity = forward + 1j * lateral
        body_acceleration = rates[3] + 1j * rates[4] + 1j * yaw_rate * body_velocity
        to_fixed = np.exp(1j * (yaw + self._heading))
        return Motion(
            position=self._start + (along + 1j * across) * np.exp(1j * self._heading),
            velocity=body_velocity * to_fixed,
            acceleration=body_acceleration * to_fixed,
            yaw=yaw + self._heading,
            yaw_rate=yaw_rate,
            yaw_acceleration=rates[5],
        )


def _rates(state: Array, wanted_speed: Array, wanted_offset: Array) -> Array:
    """Return the state's derivative, in the frame of each vehicle's starting line. Side forces are in N/kg."""
    _, across, yaw, forward, lateral, yaw_rate, front_force, rear_force, steering, pedal = state
    cos, sin = np.cos(yaw), np.sin(yaw)
    across_speed = forward * sin + lateral * cos
    front_sliding = lateral + FRONT_ARM * yaw_rate - forward * steering
    rear_sliding = lateral - REAR_ARM * yaw_rate
    wanted_pedal = np.clip(SPEED_GAIN * (wanted_speed - forward), *PEDAL_LIMITS)
    return np.array(
        [
            forward * cos - lateral * sin,
            across_speed,
            yaw_rate,
            pedal * np.tanh(forward / STOPPING_SPEED) + lateral * yaw_rate,
            front_force + rear_force - forward * yaw_rate,
            (FRONT_ARM * front_force - REAR_ARM * rear_force) * MASS / YAW_INERTIA,
            -(FRONT_STIFFNESS / MASS * front_sliding + forward * front_force) / RELAXATION_LENGTH,
            -(REAR_STIFFNESS / MASS * rear_sliding + forward * rear_force) / RELAXATION_LENGTH,
            (_pursuit_steering(wanted_offset - across, sin, forward) - steering) / STEERING_LAG,
            (wanted_pedal - pedal) / BRAKE_LAG,
        ]
    )


def _pursuit_steering(offset_error: Array, sin_yaw: Array, speed: Array) -> Array:
    """Return the steering angle in rad of the arc that meets the wanted line one preview distance ahead."""
    preview = PREVIEW_DISTANCE + PREVIEW_TIME * speed
    return 2 * (FRONT_ARM + REAR_ARM) * (offset_error - preview * sin_yaw) / preview**2
