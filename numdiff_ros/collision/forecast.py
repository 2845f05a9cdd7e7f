"""The motion forecast: from estimates to a distribution of trajectories, by what is known of how things move."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from numdiff_ros.collision.draws import draw_states
from numdiff_ros.collision.outlines import BoxCues
from numdiff_ros.collision.trajectories import Arcs, Parabolas, Rows
from numdiff_ros.estimators.base import Array
from numdiff_ros.sensing.samples import ObjectClass
from numdiff_ros.tracking.host import Host

# A target stands if its speed is under both of these. A pedestrian is soon in the road, and a parked car's box wanders.
# By class: unknown, vehicle, cyclist, pedestrian.
STANDING_SPEED = np.array([1.0, 1.5, 1.0, 0.6])  # m/s
STANDING_SIGMAS = np.array([2.0, 3.0, 2.0, 1.5])
SIGNIFICANT_SIGMAS = 0.6  # at which half of an acceleration is believed. The filters state wider errors than they make
SLOWING_DOUBT = 0.6  # of that, for a vehicle that slows: the filters lag behind a brake, and so understate it
# A filter's covariance allows for a manoeuvre that has just begun. To hold that for seconds would blur every path, so
# the accelerations are drawn with at most what drivers change in ordinary driving, in m/s².
ALONG_SIGMA, HOST_ALONG_SIGMA, HOST_ACROSS_SIGMA = 0.6, 0.3, 0.4
ACROSS_SIGMAS = (0.3, 0.8)  # a walker's, and a fast car's
CURVATURE_SIGMA = 0.015  # 1/m: the same for the steering, which is the limit at low speed
# A vehicle's velocity is off its box's heading by so many rad, plus m/s, plus s of its sideways acceleration.
SLIP, SLIP_SPEED, SLIP_TIME = 0.05, 0.05, 0.15
WRONG_HEADING_SIGMAS = 4.0  # from so much further off, it is the box that is wrong
TURN_SIGMA = 0.1  # rad: the error of the turn over a vehicle's remembered boxes. Half is noise, and half is lag
HARDEST_BOX_TURN = 3.0  # m/s² sideways. A box that turns faster than ordinary driving has more likely been misread
PARALLEL, ROAD_SPEED = 0.25, 3.0  # rad at most off the host's path, and m/s at least, for a target to follow the road
TIGHT_TURN = 1 / 20  # 1/m. A tighter one is at a junction
TIGHTEST_TURN = 0.25  # 1/m: of a target's path
LANE_CHANGE_TIME = 1.5  # s in which a drift across the road fades
TARGET_FADE = 2.5  # s in which a target's curvature fades
REST_OF_A_TURN = 0.8  # rad that a target goes on to turn at most: half of a right angle
HOST_FADES = (2.0, 12.0)  # s: the same for the host, in a turn that has just begun and in a steady one
LONGEST_TURN = 2.5  # rad that the host goes on to turn at most while it drives: a tight turn is soon over
MOST_SPEEDING = 4.0  # m/s² by which the host gains speed. More is a jolt in its poses
ASSUMED_SPEED = 40.0  # m/s: the host's, where only relative motion is known

_TURNING = ("yaw_rate", "steadiness", "steering", "turned")  # the fields that `HostForecast` takes from `Host`
F = TypeVar("F", bound="Forecast")


@dataclass(frozen=True)
class Forecast(Rows):
    """The Gaussian states of n bodies, each on its own axes: along its `direction`, to the left of that, and up."""

    mean: Array  # (n, 3 axes, 3): position, velocity and acceleration
    covariance: Array  # (n, 3 axes, 3, 3)
    direction: Array  # (n,) unit complex numbers
    since: Array  # (n,) s from that state to the time zero of the forecast

    def trajectories(self, draws: int = 1) -> Arcs | Parabolas:
        """Return so many trajectories of each body, side by side. A single one is the likeliest."""
        return Parabolas(draw_states(self.mean, self.covariance, draws), self.since.repeat(draws))

    def narrowed(self: F, share: float) -> F:
        """Return the forecast whose spread after any time is what this one's is after that `share` of it."""
        scales = share ** np.arange(3)
        return replace(self, covariance=self.covariance * np.outer(scales, scales))

    def variance(self, times: Array, towards: Array, may_stop: bool) -> Array:
        """Return the variance in m² of each body's place at its time, along its unit complex number."""
        if may_stop:  # it grows no further once the body stands
            speed, deceleration = self.mean[:, 0, 1], np.maximum(-self.mean[:, 0, 2], 1e-9)
            times = np.where(speed > 0, np.minimum(times, speed / deceleration - self.since), times)
        along, across = self.variances(times[:, None])[..., 0]
        share = (towards / self.direction).real ** 2
        return share * along + (1 - share) * across

    def variances(self, times: Array) -> Array:
        """Return (2, n, t): the variance of each body's place along and across, at (t,) or (n, t) times."""
        t = self.since[:, None] + times
        powers = np.stack([np.ones_like(t), t, t * t / 2], axis=-1)
        return np.maximum(((powers @ self.covariance[:, :2].swapaxes(0, 1)) * powers).sum(axis=-1), 0)


@dataclass(frozen=True)
class TargetForecast(Forecast):
    """Targets over the ground. They follow arcs, and their outlines turn with them."""

    fade: Array  # (n,) s in which each one's curvature fades
    is_vehicle: Array  # (n,): whether it is one whose `direction` is the heading of its box

    @property
    def places(self) -> Array:
        """(n,) complex numbers, in the frame."""
        return self.mean[:, :2, 0] @ [1, 1j] * self.direction

    def trajectories(self, draws: int = 1) -> Arcs:
        state = draw_states(self.mean, self.covariance, draws)
        direction, since = self.direction.repeat(draws), self.since.repeat(draws)
        place, velocity, acceleration = (state[:, 0] + 1j * state[:, 1]).T
        speed = abs(velocity)
        course = _unit(velocity, otherwise=_unit(acceleration))
        acceleration = acceleration / course
        curvature = np.clip(acceleration.imag / np.maximum(speed, 1e-3) ** 2, -TIGHTEST_TURN, TIGHTEST_TURN)
        motion = place * direction, course * direction, speed, acceleration.real, curvature
        return Arcs(*motion, np.zeros(len(state)), curvature, self.fade.repeat(draws), state[:, 2], since)


@dataclass(frozen=True)
class HostForecast(Forecast):
    """The host, once for each target. Its acceleration to the left is that of its path's curvature."""

    heading: Array  # (n,) rad
    yaw_rate: Array  # (n,) rad/s
    steadiness: Array  # (n,) as in `Host`, like the next two
    steering: Array
    turned: Array
    rim_speed: Array  # (n,) m/s at which that moves the furthest corner of its outline
    is_steered: Array  # (n,): whether its outline turns with its path, as a car's does

    @property
    def fade(self) -> Array:
        """(n,) s in which its curvature fades."""
        return np.interp(self.steadiness**2, (0, 1), HOST_FADES)

    def trajectories(self, draws: int = 1) -> Arcs:
        state = draw_states(self.mean, self.covariance, draws, of_host=True)
        host = self.take(np.arange(len(self.mean)).repeat(draws)) if draws > 1 else self
        ground_speed = np.maximum(state[:, 0, 1], 0)
        speed = np.maximum(ground_speed, host.rim_speed)
        share = np.where(speed > ground_speed, ground_speed / np.maximum(speed, 1e-9), 1.0)
        # An error of its speed leaves its path as it is, so the rates of turn are per metre at the mean speed.
        mean_speed = np.maximum(host.mean[:, 0, 1], 1e-3)
        per_metre = 1 / np.maximum(mean_speed, host.rim_speed)
        curvature = state[:, 1, 2] / mean_speed * per_metre
        steering = curvature - host.mean[:, 1, 2] / mean_speed * per_metre
        spin = host.yaw_rate * per_metre + np.where(host.is_steered, steering, 0)
        place = (state[:, 0, 0] + 1j * state[:, 1, 0]) * host.direction
        motion = place, share * host.direction, speed, share * state[:, 0, 2], curvature
        fade = np.minimum(host.fade, LONGEST_TURN / np.maximum(share * abs(host.yaw_rate), 1e-3))
        return Arcs(*motion, host.heading, spin, fade, state[:, 2], host.since)


def forecast_targets(measured: Forecast, cues: BoxCues, host: HostForecast, may_stand: bool = True) -> TargetForecast:
    """Forecast n targets from their estimates. Arrays of states are indexed by target, axis and derivative."""
    classes = cues.classes
    velocity = measured.mean[:, :2, 1] @ [1, 1j]
    is_vehicle = (classes == ObjectClass.VEHICLE) & (cues.headings != 0)
    headings = np.where((velocity * cues.headings.conj()).real < 0, -cues.headings, cues.headings)
    direction = np.where(is_vehicle, headings, _unit(velocity))
    mean, covariance = _on_axes(measured.mean, measured.covariance, direction)
    sigmas = np.sqrt(np.maximum(covariance.diagonal(axis1=2, axis2=3), 1e-12))
    scales = np.ones(mean.shape)  # by which the standard deviations shrink

    # A vehicle moves along its heading: a measurement of zero for the velocity across it.
    slip_variance = (SLIP * abs(velocity) + SLIP_SPEED + SLIP_TIME * abs(mean[:, 1, 2])) ** 2
    total = covariance[:, 1, 1, 1] + slip_variance
    follows_box = is_vehicle & (mean[:, 1, 1] ** 2 < WRONG_HEADING_SIGMAS**2 * total)
    kept = np.where(follows_box, slip_variance / total, 1.0)
    mean[:, 1, 1] *= kept
    scales[:, 1, 1] = np.sqrt(kept)

    speed = np.linalg.norm(mean[..., 1], axis=1)
    significance = np.linalg.norm(mean[..., 1] / sigmas[..., 1], axis=1)
    stands = may_stand & (speed < STANDING_SPEED[classes]) & (significance < STANDING_SIGMAS[classes])
    mean[:, 2, 1] = _if_significant(mean[:, 2, 1], sigmas[:, 2, 1])

    mean[..., 2] = _believed_accelerations(mean[..., 2], sigmas[..., 2], speed, cues, follows_box)
    places_and_velocities = (mean[:, 0, :2] + 1j * mean[:, 1, :2]) * direction[:, None]
    is_on_road, turning, fade = _following_the_road(places_and_velocities, host)
    mean[is_on_road, 1, 2] = turning[is_on_road]
    mean[classes == ObjectClass.PEDESTRIAN, :, 2] = 0  # a step, a start or a stop is over before it is estimated

    scales[:, 0, 2] = ALONG_SIGMA / sigmas[:, 0, 2]
    scales[:, 1, 2] = np.clip(CURVATURE_SIGMA * speed**2, *ACROSS_SIGMAS) / sigmas[:, 1, 2]
    scales[:, 2, 2] = 0
    scales = np.minimum(scales, 1)
    mean[stands, :, 1:] = scales[stands, :, 1:] = 0
    covariance *= scales[..., :, None] * scales[..., None, :]
    yaw_rate = abs(mean[:, 1, 2]) / np.maximum(speed, 1e-3)
    fade = np.where(is_on_road, fade, np.minimum(TARGET_FADE, REST_OF_A_TURN / np.maximum(yaw_rate, 1e-3)))
    return TargetForecast(mean, covariance, direction, measured.since, fade, is_vehicle)


def _believed_accelerations(estimates: Array, sigmas: Array, speed: Array, cues: BoxCues, follows_box: Array) -> Array:
    """From (n, 3) accelerations along, across and up, return as much of each as stands out from its error.

    The turn of a vehicle's box is a second measurement of the one across it, and at low speed the better one.
    """
    estimates, sigmas = estimates.copy(), sigmas.copy()
    per_turn = np.maximum(speed, 1e-3) ** 2 / np.maximum(cues.distances, 1e-6)  # m/s² for each rad
    variance, box_variance = sigmas[:, 1] ** 2, (TURN_SIGMA * per_turn) ** 2
    kept = np.where(follows_box & (cues.distances > 0), box_variance / (variance + box_variance), 1.0)
    of_box = np.clip(cues.turns * per_turn, -HARDEST_BOX_TURN, HARDEST_BOX_TURN)
    estimates[:, 1] = kept * estimates[:, 1] + (1 - kept) * of_box
    sigmas[:, 1] *= np.sqrt(kept)
    sigmas[follows_box & (estimates[:, 0] < 0), 0] *= SLOWING_DOUBT
    return _if_significant(estimates, SIGNIFICANT_SIGMAS * sigmas)


def _following_the_road(states: Array, host: HostForecast) -> tuple[Array, Array, Array]:
    """From (n, 2) complex places and velocities, return which targets do, their acceleration to the left and its fade.

    One that drives nearly parallel to the host's path, in either direction, is on the same road. It takes the same
    bend, and what it has of a lane change or a drift comes to an end. That foretells more than its noisy acceleration.
    """
    place, velocity = (states / host.direction[:, None]).T
    curvature = host.steadiness * host.mean[:, 1, 2] / np.maximum(host.mean[:, 0, 1], ROAD_SPEED) ** 2
    # On a circle through the origin, 1 + iκz points along the tangent at z, and its size is the ratio of the radii.
    tangent = 1 + 1j * curvature * (place - host.mean[:, :2, 0] @ [1, 1j])
    along_road = velocity / _unit(tangent)
    sense = np.sign(along_road.real)
    bend = sense * abs(velocity) ** 2 * curvature / np.maximum(abs(tangent), 0.5)
    is_parallel = (abs(along_road.imag) < PARALLEL * abs(velocity)) & (abs(velocity) > ROAD_SPEED)
    straightening = -sense * along_road.imag / LANE_CHANGE_TIME
    bend_share = abs(bend) / (abs(bend) + abs(straightening) + ACROSS_SIGMAS[0])
    fade = LANE_CHANGE_TIME + bend_share * (host.fade - LANE_CHANGE_TIME)
    shows_road = host.is_steered & (host.mean[:, 0, 1] > STANDING_SPEED[ObjectClass.UNKNOWN])
    return is_parallel & shows_road, bend + straightening, fade


def forecast_host(measured: Forecast, host: Host, reach: float) -> HostForecast:
    """Forecast the host from its one estimate, for each of n times `measured.since`. Its outline has that `reach`."""
    velocity, acceleration = measured.mean[0, :2, 1:].T @ [1, 1j]
    along = (velocity or acceleration or 1) if host.axis is None else host.axis
    direction = _unit(np.array([along if (velocity / along).real >= 0 else -along]))
    mean, covariance = _on_axes(measured.mean, measured.covariance, direction)
    sigmas = np.sqrt(np.maximum(covariance[0].diagonal(axis1=1, axis2=2), 1e-12))
    mean[0, :, 1:] = _if_significant(mean[0, :, 1:], SIGNIFICANT_SIGMAS * sigmas[:, 1:])
    speed = float(mean[0, 0, 1])
    mean[0, 1, 1] = mean[0, 2, 2] = 0
    mean[0, 0, 2] = min(mean[0, 0, 2], MOST_SPEEDING)
    if host.axis is not None:
        mean[0, 1, 2] = speed * host.yaw_rate
    # An error of its place is in the targets' places too, and so cancels.
    covariance = np.zeros((1, 3, 3, 3))
    covariance[0, 0, 1, 1] = min(sigmas[0, 1], speed / 3) ** 2
    covariance[0, 0, 2, 2] = min(HOST_ALONG_SIGMA, speed) ** 2
    covariance[0, 1, 2, 2] = min(HOST_ACROSS_SIGMA, CURVATURE_SIGMA * speed**2) ** 2
    turning = {name: getattr(host, name) for name in _TURNING}
    turning |= {"heading": host.pose.yaw, "rim_speed": abs(host.yaw_rate) * reach, "is_steered": host.axis is not None}
    columns = {name: np.array([value]) for name, value in turning.items()}
    one = HostForecast(mean, covariance, direction, np.zeros(1), **columns)
    return replace(one.take(np.zeros(len(measured.since), int)), since=measured.since)


def as_if_over_ground(relative: Forecast) -> tuple[TargetForecast, HostForecast, Array]:
    """Split relative motion into that of n targets and of a host, so that braking can be tried on it.

    The host drives along x, or along y if x is not estimated. Its speed is unknown, and is taken to be so high that a
    braking lead hardly ever runs out of it. A gap that closes ever more slowly is put down to the host's brakes, which
    then have that much less to give. Also return the (n,) speeds that the host has to lose.
    """
    count, mean = len(relative.mean), relative.mean.copy()
    ahead = int(not relative.covariance[:, 0].any() and relative.covariance[:, 1].any())
    closing = np.maximum(-mean[:, ahead, 1], 0)
    mean[:, ahead, 1] += ASSUMED_SPEED
    host_mean, zeros = np.zeros((count, 3, 3)), np.zeros(count)
    host_mean[:, 0, 1] = ASSUMED_SPEED
    state = host_mean, np.zeros((count, 3, 3, 3)), np.full(count, 1j**ahead), relative.since
    straight = dict.fromkeys((*_TURNING, "heading", "rim_speed"), zeros)
    host = HostForecast(*state, **straight, is_steered=np.zeros(count, bool))
    targets = forecast_targets(replace(relative, mean=mean), BoxCues.none(count), host, may_stand=False)
    host.mean[:, 0, 2] = -np.maximum(targets.mean[:, 0, 2], 0)
    targets.mean[:, 0, 2] += host.mean[:, 0, 2]
    return targets, host, closing


def _on_axes(mean: Array, covariance: Array, direction: Array) -> tuple[Array, Array]:
    """Return copies of n states on the axes along and across each `direction`, without the covariance between them."""
    mean, covariance = mean.copy(), covariance.copy()
    turned = (mean[:, 0] + 1j * mean[:, 1]) / direction[:, None]
    mean[:, 0], mean[:, 1] = turned.real, turned.imag
    mixed = direction.imag[:, None, None] ** 2 * (covariance[:, 1] - covariance[:, 0])
    covariance[:, 0] += mixed
    covariance[:, 1] -= mixed
    return mean, covariance


def _if_significant(value: Array, sigma: Array) -> Array:
    """Shrink an estimate towards zero: to a half at one standard deviation, and hardly at all at two."""
    return value * value**4 / (value**4 + sigma**4)


def _unit(values: Array, otherwise: Array | complex = 1) -> Array:
    size = abs(values)
    return np.where(size > 1e-9, values / np.maximum(size, 1e-9), otherwise)
