"""The options and the worker processes that the benchmarks on simulated traffic share."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import TypeVar

from numdiff_ros.cli.options import add_settings_options, given_settings
from numdiff_ros.cli.terminal import with_progress
from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.traffic.drivers import EPISODE_DURATION
from numdiff_ros.evaluation.traffic.scene import HostShape
from numdiff_ros.settings import Settings

EPISODE_HOURS = EPISODE_DURATION / 3600
Result = TypeVar("Result")


def traffic_parser(description: str, hours: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=float, default=hours, help=f"of traffic (default: {hours:g})")
    parser.add_argument("--first-seed", type=int, default=0, metavar="N", help="each episode takes the next seed")
    parser.add_argument("-j", "--jobs", type=int, default=2, metavar="N", help="processes (default: 2)")
    add_settings_options(parser)
    return parser


def parse(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Return the checked arguments, with the episodes' `seeds` and the `given` settings."""
    arguments = parser.parse_args()
    if not 0 < arguments.hours <= 1e4 or not 0 <= arguments.first_seed < 2**31 or arguments.jobs < 1:
        parser.error("--hours must be above 0 and at most 10000, --first-seed from 0 to 2³¹, and --jobs at least 1")
    try:
        arguments.given = {**HostShape().settings(), **given_settings(arguments)}
        Settings(arguments.given)
    except NumdiffError as error:
        parser.error(str(error))
    count = max(math.ceil(arguments.hours / EPISODE_HOURS - 1e-9), 1)
    arguments.seeds = range(arguments.first_seed, arguments.first_seed + count)
    return arguments


def map_episodes(work: Callable[..., Result], arguments: argparse.Namespace) -> Iterator[Result]:
    """Yield `work(seed, given=settings)` for each episode, in order."""
    with ProcessPoolExecutor(arguments.jobs) as pool:
        results = pool.map(partial(work, given=arguments.given), arguments.seeds)
        yield from with_progress(results, len(arguments.seeds), "traffic", "episodes")
