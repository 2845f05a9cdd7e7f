"""The differentiator node: lifecycle, timers and services. The work is done by one pipeline an input."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from std_srvs.srv import Trigger

from numdiff_ros.errors import NumdiffError
from numdiff_ros.geometry.transforms import TransformTree
from numdiff_ros.ros.diagnostics import diagnose
from numdiff_ros.ros.parameters import declare_settings
from numdiff_ros.ros.pipeline import Pipeline
from numdiff_ros.ros.schedule import SEARCH_RATE, Schedule
from numdiff_ros.ros.surroundings import Surroundings
from numdiff_ros.ros.waiting import OutsideExecutor

DIAGNOSTICS_INTERVAL = 1.0  # s
# Markers are drawn between looks at the inputs. A node with no time to spare still gives them a little.
SHORTEST_DRAWING = 0.001  # s at a time
DRAWING_SHARE = 0.03  # of the time that the inputs have just taken


class DifferentiatorNode(LifecycleNode):
    """Subscriptions only queue; the timer steps the estimators by the messages' stamps, and publishes."""

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        super().__init__("differentiator")
        self._settings = declare_settings(self, given or {})
        tree = TransformTree()
        self._pipelines = [
            Pipeline(self, self._settings, topic, tree, self._on_arrival) for topic in self._settings["input_topics"]
        ]
        topics = [pipeline.topic for pipeline in self._pipelines]
        if not topics or len(set(topics)) < len(topics):
            raise NumdiffError(f"input_topics is {topics}, but must name at least one topic, and each only once")
        self._surroundings = Surroundings(self, self._settings, tree, self._pipelines, self._on_arrival)
        self._schedules = [Schedule(pipeline.settings, pipeline.arrivals) for pipeline in self._pipelines]
        self._clock_reading_ns = -1  # at the last diagnostics
        for service in (service for service in self.services if service.srv_type is ChangeState):
            service.callback = partial(self._on_change_state, service.callback)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/reset", self._on_reset)
        # Steady time keeps the queue moving while /clock is paused or coarse. Timeouts use the node's clock.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = self.create_timer(1 / SEARCH_RATE, self._serve, OutsideExecutor(), steady)
        self._diagnostics_timer = self.create_timer(
            DIAGNOSTICS_INTERVAL, self._publish_diagnostics, OutsideExecutor(), steady
        )
        self._stop()
        if self._settings["autostart"]:
            self.trigger_configure()
            self.trigger_activate()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Create the output topics."""
        for pipeline in self._pipelines:
            pipeline.advertise()
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Subscribe, and start the timers."""
        self._surroundings.subscribe()
        for pipeline in self._pipelines:
            pipeline.source.connect()
            if not pipeline.source.is_subscribed:
                self.get_logger().info(f"Waiting for a publisher on {pipeline.topic}")
        self._timer.reset()
        self._diagnostics_timer.reset()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Fall silent, and forget every track."""
        self._stop()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Destroy the output topics."""
        self._stop()
        for pipeline in self._pipelines:
            pipeline.publishers.withdraw()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _stop(self) -> None:
        self._timer.cancel()
        self._diagnostics_timer.cancel()
        self._surroundings.unsubscribe()
        for pipeline in self._pipelines:
            pipeline.unsubscribe()

    def _on_arrival(self) -> None:
        if self._settings["trigger"] == "message":
            self._serve()

    def _serve(self) -> None:
        """Give a turn to each input whose time has come, then draw markers for a moment, and set the timer."""
        began = time.monotonic()
        for pipeline, schedule in zip(self._pipelines, self._schedules, strict=True):
            self._serve_input(pipeline, schedule)
        drawing_time = max(DRAWING_SHARE * (time.monotonic() - began), SHORTEST_DRAWING)
        for pipeline in self._pipelines:
            if pipeline.publishers.is_drawing:
                pipeline.draw(time.monotonic() + drawing_time)
        has_work = any(pipeline.is_behind or pipeline.publishers.is_drawing for pipeline in self._pipelines)
        wake_ns = 0 if has_work else min(schedule.wake_ns for schedule in self._schedules)
        self._timer.timer_period_ns = max(wake_ns - time.monotonic_ns(), 1)
        self._timer.reset()  # the new period counts from here

    def _serve_input(self, pipeline: Pipeline, schedule: Schedule) -> None:
        steady_ns = time.monotonic_ns()
        is_due = steady_ns >= schedule.wake_ns
        if is_due or pipeline.is_behind:
            pipeline.collect()
        elif not (self._settings["trigger"] == "message" and pipeline.has_scans):
            return
        now_ns = self.get_clock().now().nanoseconds
        if pipeline.has_scans:
            self._surroundings.read()  # after the clock, so that no scan gives up on a pose that has come
        if steady_ns >= schedule.tick_ns:
            pipeline.tick(now_ns)
        else:
            pipeline.drain(now_ns)
        if is_due:
            schedule.plan(steady_ns, has_queue=pipeline.has_scans)

    def _on_change_state(
        self, change: Callable[[Any, Any], Any], request: ChangeState.Request, response: ChangeState.Response
    ) -> ChangeState.Response:
        """rclpy raises on a transition that the state does not have, and so leaves the caller waiting for ever."""
        try:
            change(request, response)
        except RuntimeError:
            response.success = False
        if not response.success:
            name = request.transition.label or request.transition.id
            cure = " For a lifecycle manager to bring the node up, set autostart to false."
            cure = cure if self._settings["autostart"] else ""
            self.get_logger().warning(f"The transition {name} is refused in the present state.{cure}")
        return response

    def _on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        count = sum(pipeline.stream.tracker.track_count for pipeline in self._pipelines)
        for pipeline in self._pipelines:
            pipeline.reset()
        response.success, response.message = True, f"Tracks forgotten: {count}"
        return response

    def _publish_diagnostics(self) -> None:
        now, message = self.get_clock().now(), DiagnosticArray()
        stands_still = now.nanoseconds == self._clock_reading_ns
        self._clock_reading_ns = now.nanoseconds
        # A clock that stands still but has a publisher is only paused.
        has_stopped = stands_still and not self.count_publishers(self.resolve_topic_name("/clock"))
        has_no_clock = has_stopped or not now.nanoseconds
        for pipeline in self._pipelines if has_no_clock and stands_still else ():
            if pipeline.arrivals.age(time.monotonic_ns()) is not None:
                pipeline.faults.note("no_clock")
        self._surroundings.check_publishers()
        if not self._diagnostics.get_subscription_count():
            return
        message.header.stamp = now.to_msg()
        mismatches = self._surroundings.mismatches
        message.status = [
            diagnose(pipeline, pipeline.settings, self.get_name(), now.nanoseconds, has_no_clock, mismatches)
            for pipeline in self._pipelines
        ]
        self._diagnostics.publish(message)
