"""Random hits and near misses, to mix into ordinary traffic. Nobody brakes or swerves for them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from numdiff_ros.evaluation.traffic.drivers import (
    STEP,
    TIMES,
    draw_cyclist,
    draw_pedestrian,
    draw_vehicle,
    ramp_distance,
    scatter,
    sway,
)
from numdiff_ros.evaluation.traffic.scene import Actor, Scene, along_line

LEAD_IN = 7.0  # s before its encounter at which a hazard appears
LEAD_OUT = 2.0  # s after it at which one that was missed is removed
SLOWEST_HOST = 4.0  # m/s; a host that creeps meets no hazard
FINE_STEP = 0.01  # s between the checks for contact
HAZARD_PREFIX = "hazard: "


def with_hazards(scene: Scene, random: Generator) -> tuple[Scene, dict[int, float]]:
    """Return the scene with hazards, and the time of each hit by the actor's index. A hazard vanishes as it is hit."""
    speeds = np.gradient(scene.host.travelled(), TIMES)
    actors = list(scene.actors)
    hit_times = {}
    for time in scatter(LEAD_IN - 4, TIMES[-1] - LEAD_OUT, 6, random, 4):
        row = round(time / STEP)
        if speeds[row] < SLOWEST_HOST:
            continue
        hazard = _draw_hazard(scene, row, speeds[row], random)
        start = max(time - LEAD_IN, 0.0)
        end = time + LEAD_OUT
        close_up = replace(scene, actors=[hazard]).resampled(np.arange(start, end, FINE_STEP))
        touching = close_up.times[close_up.gaps(within=0.0)[:, 0] == 0]
        if len(touching) and touching[0] < time - LEAD_OUT:
            continue  # it would be met too soon after it appears
        if len(touching):
            end = hit_times[len(actors)] = float(touching[0])
        actors.append(hazard._replace(present=(start <= TIMES) & (end - 2 * FINE_STEP > TIMES)))
    return replace(scene, actors=actors), hit_times


def _draw_hazard(scene: Scene, row: int, host_speed: float, random: Generator) -> Actor:
    """Return a road user who is abreast of the host's bumper at that row, and is hit about half of the time."""
    yaw = scene.host.yaw[row]
    since = TIMES - TIMES[row]
    kind = random.choice(["standing car", "slower car", "braking car", "oncoming car", "pedestrian", "cyclist", "car"])
    direction = 0.0
    if kind == "standing car":
        body, distances = draw_vehicle(random), 0 * since
    elif kind == "slower car":
        body, distances = draw_vehicle(random), random.uniform(0.2, 0.7) * host_speed * since
    elif kind == "braking car":
        stopping_time = host_speed / random.uniform(2, 6)
        begins = TIMES[row] - random.uniform(2, 4)
        to_go = ramp_distance(host_speed, begins, begins + stopping_time)
        body, distances = draw_vehicle(random), to_go[row] - to_go
    elif kind == "oncoming car":
        direction = math.pi
        body, distances = draw_vehicle(random), random.uniform(5, 14) * since
    else:
        draw, paces = {
            "pedestrian": (draw_pedestrian, (1.0, 2.5)),
            "cyclist": (draw_cyclist, (3.0, 6.0)),
            "car": (draw_vehicle, (5.0, 12.0)),
        }[kind]
        kind = f"crossing {kind}"
        direction = random.choice([-1, 1]) * math.pi / 2 + random.normal(0, 0.2)
        unsteady = sway(TIMES, 0.04, (4, 12), random)
        body, distances = draw(random), random.uniform(*paces) * (since + unsteady - unsteady[row])
    cos, sin = abs(math.cos(direction)), abs(math.sin(direction))
    half_depth = (cos * body.length + sin * body.width) / 2
    half_breadth = (sin * body.length + cos * body.width) / 2
    offset = random.uniform(-2, 2) * (scene.shape.half_width + half_breadth)
    place = scene.host.position[row] + (scene.shape.front + half_depth + 1j * offset) * np.exp(1j * yaw)
    poses = along_line(place, yaw + direction, distances)
    return Actor(HAZARD_PREFIX + kind, body, poses)
