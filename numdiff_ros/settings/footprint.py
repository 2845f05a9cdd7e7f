"""The host's outline, as Nav2 writes it."""

from __future__ import annotations

import re
from itertools import combinations
from typing import Any

MOST_CORNERS = 64
FARTHEST_CORNER = 1e3  # m
FOOTPRINT_RANGE = f"3 to {MOST_CORNERS} corners in order round an area, as the text [[x, y], ...]"

Corner = tuple[float, float]
_PAIRS = re.compile(r"\[(\[[^\[\],]+,[^\[\],]+\],?)*\]")


def footprint_text(value: Any) -> str:
    """Return a checked outline as text, or "" for none. Unquoted, YAML gives nested lists, and ROS 2 a flat one."""
    if not isinstance(value, str):
        items = list(value)
        is_flat = not any(isinstance(item, list | tuple) for item in items)
        pairs = zip(items[::2], items[1::2], strict=True) if is_flat else items
        value = str([[float(x), float(y)] for x, y in pairs])
    return value if read_corners(value) else ""


def read_corners(text: str) -> list[Corner]:
    """Return the corners in metres, each once. Raises ValueError unless they outline an area, or there are none."""
    packed = "".join(text.split())
    if packed in ("", "[]"):
        return []
    if not _PAIRS.fullmatch(packed):
        raise ValueError
    numbers = [float(number) for number in re.findall(r"[^\[\],]+", packed)]
    given = list(zip(numbers[::2], numbers[1::2], strict=True))
    corners = [start for start, end in edges(given) if start != end]
    if not (3 <= len(corners) <= MOST_CORNERS and all(abs(number) <= FARTHEST_CORNER for number in numbers)):
        raise ValueError
    is_flat = not any(turn(corners[0], corners[1], corner) for corner in corners)
    if is_flat or any(_straddles(*pair) and _straddles(*pair[::-1]) for pair in combinations(edges(corners), 2)):
        raise ValueError
    return corners


def edges(corners: list[Corner]) -> list[tuple[Corner, Corner]]:
    """Pair each corner with the next."""
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def turn(start: Corner, end: Corner, point: Corner) -> float:
    """Return a cross product that is positive if `point` lies to the left of the line from `start` to `end`."""
    return (end[0] - start[0]) * (point[1] - start[1]) - (end[1] - start[1]) * (point[0] - start[0])


def _straddles(edge: tuple[Corner, Corner], line: tuple[Corner, Corner]) -> bool:
    return turn(*line, edge[0]) * turn(*line, edge[1]) < 0
