"""What scripts/demo runs: the paper's scenario through the live node, scored against the truth and plotted."""

from __future__ import annotations

import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import rclpy
from tqdm import tqdm

from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.report.plots import QUANTITIES, track_figure
from numdiff_ros.evaluation.report.runs import TrackRun
from numdiff_ros.evaluation.report.scores import score
from numdiff_ros.evaluation.scenarios import Simulation, simulate
from numdiff_ros.io.files import whole_output
from numdiff_ros.io.messages.inputs import stamp_ns
from numdiff_ros.msg import TrackState, TrackStateArray
from numdiff_ros.ros.player import Player, spin_during
from numdiff_ros.ros.runtime import ros_context

NODE = (sys.executable, "-m", "numdiff_ros", "node", "-p", "input_reliability:=reliable")
NODE_ROS_ARGS = ("--ros-args", "-p", "use_sim_time:=true", "--log-level", "error")
PATIENCE = 10.0  # s for the last estimate to arrive


def play_through_node(simulation: Simulation, stop: threading.Event) -> list[TrackState]:
    """Start the node as a process, play the simulation to it, and return its estimate for each sample."""
    node = rclpy.create_node("numdiff_demo")
    player = Player(node, simulation.recording(), stop)
    stamps_ns = simulation.stamps_ns.tolist()
    received: dict[int, TrackState] = {}

    def on_tracks(message: TrackStateArray) -> None:
        received[stamp_ns(message.header)] = message.tracks[0]
        if progress.n < len(stamps_ns):
            progress.update()

    def work() -> None:
        player.wait_for_subscriber(lambda: node.count_publishers("/position/tracks") > 0)
        player.play()
        player.finish()
        deadline = time.monotonic() + PATIENCE
        while stamps_ns[-1] not in received and time.monotonic() < deadline and not stop.wait(0.05):
            pass

    def stop_when_node_ends() -> None:
        if process.poll() is not None:
            stop.set()

    node.create_subscription(TrackStateArray, "position/tracks", on_tracks, len(stamps_ns))
    node.create_timer(0.2, stop_when_node_ends)
    with (
        subprocess.Popen([*NODE, *NODE_ROS_ARGS]) as process,
        tqdm(total=len(stamps_ns), unit=" estimates", disable=None, leave=False) as progress,
    ):
        try:
            spin_during(node, stop, work)
        finally:
            process.terminate()
    answered = [received[stamp] for stamp in stamps_ns if stamp in received]
    if len(answered) < len(stamps_ns):
        raise NumdiffError(f"the node answered only {len(answered)} of {len(stamps_ns)} samples")
    return answered


def as_track_run(states: list[TrackState], simulation: Simulation) -> TrackRun:
    """Return the messages as arrays, in the form that the report scores and plots."""

    def vectors(field: str) -> np.ndarray:
        return np.array([[getattr(getattr(state, field), axis) for axis in "xyz"] for state in states])

    names = [name for name, _ in QUANTITIES]
    return TrackRun(
        frame=states[0].header.frame_id,
        t=simulation.t,
        estimate_t=simulation.t,
        measured=simulation.measured,
        noise_sigma=vectors("noise_sigma"),
        mean=np.stack([vectors(name) for name in names], axis=-1),
        variance=np.array([state.covariance[::10].reshape(3, 3).T for state in states]),
        truth=np.stack([getattr(simulation.truth, name) for name in names], axis=-1),
    )


def print_errors(track: TrackRun) -> None:
    """Print the RMS error and the coverage of the 95 % band, from one second into the track."""
    print(f"{'':16}{'RMS error':>16}{'inside the 95 % band':>24}")
    for order, (name, unit) in enumerate(QUANTITIES):
        for axis in (0, 1):
            if result := score({"van": track}, axis, order):
                print(f"{'xy'[axis]} {name:14}{result.rmse:11.3f} {unit:4}{result.coverage:24.0%}")


def main(plot: Path) -> int:
    """Run the demo, and save its plot as `plot`."""
    print("An oncoming van drifts into the host's lane, and the host swerves: 15 s at 100 Hz, with 0.07 m of noise.")
    simulation = simulate("oncoming")
    try:
        with ros_context() as stop:
            track = as_track_run(play_through_node(simulation, stop), simulation)
    except NumdiffError as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    print_errors(track)
    with whole_output(plot) as temporary:
        track_figure(track, axes=(0, 1)).savefig(temporary, dpi=110)
    print(f"The plot is {plot.resolve()}")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
