"""The output topics of one input. What a planner brakes on goes out first, and the rest as time allows."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.node import Node

from numdiff_ros.errors import NumdiffError
from numdiff_ros.faults import Faults
from numdiff_ros.io.messages.inputs import INPUT_TYPES
from numdiff_ros.io.messages.markers import draw_nearest_first
from numdiff_ros.io.messages.outputs import OutputBuilder, output_types
from numdiff_ros.ros.runtime import message_class, new_message
from numdiff_ros.ros.topics import output_topic
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.step import Step

VERDICTS = ("threat", "collisions")  # the outputs that can say "blind"
OBJECTS_SHARE = 0.1  # of an overloaded node's time, while others wait for a verdict
FEWEST_DRAWN = 16  # tracks in a picture that is cut short: the host's neighbours, for a few milliseconds
MARKERS_DEPTH = 10  # messages. A viewer that has fallen further behind has no use for the rest


class Publishers:
    """Builds a message only while its topic has a subscriber."""

    def __init__(self, node: Node, settings: Settings, topic: str, faults: Faults) -> None:
        self._node = node
        self._settings = settings
        self._given_topic = topic
        self._faults = faults
        self._publishers: dict[str, Any] = {}
        self._types: dict[str, str] = {}  # by suffix
        self._builder = OutputBuilder(new_message)
        self._objects_due = 0.0  # on the steady clock
        self._undrawn: Step | None = None  # the newest step, until its picture is begun
        self._drawing: Iterator[Any] | None = None  # which adds one track at a time to the picture
        self._picture: Any = None
        self._drawn = 0  # tracks in it

    def advertise(self, type_name: str) -> None:
        """Have the output topics that apply to an input type, or to any if that is empty."""
        types = output_types(not type_name or INPUT_TYPES[type_name].many, type_name)
        self.withdraw(but=tuple(suffix for suffix, name in types.items() if name == self._types.get(suffix)))
        self._types = types
        self._builder = OutputBuilder(new_message, type_name)
        for suffix in (suffix for suffix in types if suffix not in self._publishers):
            try:
                kind = message_class(types[suffix])
            except NumdiffError as error:  # a pip install has only the standard messages
                self._node.get_logger().warning(f"There is no {suffix} topic: {error}", once=True)
                continue
            name = output_topic(self._node, self._given_topic, suffix)
            depth = MARKERS_DEPTH if suffix == "markers" else self._settings["queue_size"]
            self._publishers[suffix] = self._node.create_publisher(kind, name, depth)

    def withdraw(self, but: tuple[str, ...] = ()) -> None:
        """Destroy the output topics."""
        self.stop_drawing()
        for suffix in set(self._publishers) - set(but):
            self._node.destroy_publisher(self._publishers.pop(suffix))

    def publish(
        self, step: Step, age: Callable[[], float], *, is_superseded: bool, is_overloaded: bool, is_replay: bool
    ) -> None:
        """Publish a step, but leave its markers to `draw`. `age` gives the step's age in seconds at any moment.

        A step that is superseded gives only its estimates: a verdict on it would mislead, and would delay the next.
        """
        wanted = [suffix for suffix, publisher in self._publishers.items() if publisher.get_subscription_count()]
        if is_superseded:
            wanted = [suffix for suffix in wanted if suffix not in (*VERDICTS, "objects", "markers")]
        for suffix in wanted:
            if suffix == "markers" and not (is_replay and len(wanted) == 1):
                self._undrawn = step
            elif suffix == "objects" and is_overloaded and any(name in wanted for name in ("tracks", *VERDICTS)):
                self._publish_thinned_objects(step)
            else:
                message = self._builder.build(suffix, step)
                if suffix in VERDICTS and not step.is_blind and age() > self._settings["max_age"]:
                    step = step.blinded()  # it has aged while it was worked out
                    message = self._builder.build(suffix, step)
                self._send(suffix, message)

    @property
    def is_drawing(self) -> bool:
        """Whether `draw` has work to do."""
        return self._drawing is not None or self._undrawn is not None

    def draw(self, until: float) -> None:
        """Work on the markers up to a time on the steady clock. A newer step cuts the present picture short."""
        while self.is_drawing:
            if self._drawing is None and self._undrawn is not None:
                self._drawing = draw_nearest_first(new_message, self._undrawn)
                self._undrawn = None
                self._drawn = 0
            self._draw_track()
            if time.monotonic() >= until:
                return

    def stop_drawing(self) -> None:
        """Forget the markers that are not yet published."""
        self._undrawn = self._drawing = self._picture = None

    def _draw_track(self) -> None:
        assert self._drawing is not None
        is_cut_short = self._undrawn is not None and self._drawn > FEWEST_DRAWN
        if is_cut_short:
            self._faults.note("output_thinned", "markers")
        elif (picture := next(self._drawing, None)) is not None:
            self._picture = picture
            self._drawn += 1
            return
        picture = self._picture
        self._drawing = self._picture = None
        self._send("markers", picture)

    def _publish_thinned_objects(self, step: Step) -> None:
        if (began := time.monotonic()) < self._objects_due:
            self._faults.note("output_thinned", "objects")
            return
        self._send("objects", self._builder.build("objects", step))
        self._objects_due = began + (time.monotonic() - began) / OBJECTS_SHARE

    def _send(self, suffix: str, message: Any | None) -> None:
        if message is not None:
            self._publishers[suffix].publish(message)
