"""One record a track, which holds all that is known of its target."""

from __future__ import annotations

from typing import Any, NamedTuple

from numdiff_ros.estimators.base import IGNORING, SETTLING
from numdiff_ros.sensing.measurements import Timestamp
from numdiff_ros.sensing.reversal import ReversalDetector
from numdiff_ros.sensing.samples import NANOSECONDS, SHORTEST_INTERVAL_NS
from numdiff_ros.tracking.estimates import Status
from numdiff_ros.tracking.rotation import Rotation
from numdiff_ros.tracking.shape import Shape
from numdiff_ros.tracking.travel import Travel

# A track is INITIALIZING until it has both: enough samples to check a velocity, and enough time to see one.
SETTLING_SAMPLES = 5
SETTLING_NS = NANOSECONDS // 5
QUICK_RESTART_NS = NANOSECONDS  # the time that a track needs to settle after a jump
# As plain numbers, which NumPy takes in several times faster.
INITIALIZING, TRACKING, COASTING, LOST = map(int, Status)


class Track:
    """Its filter state lies at `slot` in the bank, where all tracks are stepped together."""

    def __init__(self, name: Any, slot: int, score: float | None) -> None:
        self.name = name
        self.slot = slot
        self.score = score  # the track score of association; None where the input gives the ids
        self.is_confirmed = score is None
        self.is_lost = False  # reported once, and then freed
        self.has_velocity = False  # whether it has had a second sample
        self.samples = 0  # since it started
        self.misses = 0  # scans in a row that have lacked it, while it is unconfirmed
        self.is_placeholder = False  # whether all its samples were exact zeros, as some drivers send for no target
        self.seen_ns = 0  # when it last had a sample, on the deleter's clock
        self.shape: Shape | None = None
        self.rotation: Rotation | None = None

    def start(self, frame: str, timestamp: Timestamp, is_over_ground: bool, jumps: int) -> None:
        """Begin, or begin again, with a first sample. `jumps` counts the restarts for a jump in quick succession."""
        self.frame = frame
        self.timestamp = timestamp  # of the newest sample that was used
        self.start_ns = timestamp.time_ns
        self.interval_ns = 0  # from the sample before the newest
        self.samples = 1
        self.filter_status = INITIALIZING  # at the newest sample
        self.travel = Travel() if is_over_ground else None
        self.jumps = jumps
        self._reversal = ReversalDetector()

    def advance(self, timestamp: Timestamp) -> None:
        """Take in the time of a later sample."""
        self.interval_ns = timestamp.time_ns - self.timestamp.time_ns
        self.timestamp = timestamp
        self.samples += 1
        self.has_velocity = True
        if self._reversal.late:
            self._reversal.reset()
        is_settled = self.samples >= SETTLING_SAMPLES and timestamp.time_ns - self.start_ns >= SETTLING_NS
        self.filter_status = TRACKING if is_settled and not (self.jumps and self.keeps_jumping) else INITIALIZING

    def apply_flags(self, flags: int) -> None:
        """Take in what the estimator said of that sample."""
        if flags & SETTLING:
            self.filter_status = INITIALIZING
        elif flags & IGNORING and self.filter_status == TRACKING:
            self.filter_status = COASTING

    def check_sample(self, frame: str, time_ns: int, timeout_ns: int) -> str | None:
        """Return the name of the input check that keeps a sample from updating the track, if there is one."""
        interval_ns = time_ns - self.timestamp.time_ns
        if frame != self.frame:
            return "frame_change"
        if interval_ns >= SHORTEST_INTERVAL_NS:
            return "track_lost" if interval_ns > timeout_ns else None
        if interval_ns > -SHORTEST_INTERVAL_NS:
            return "twin_stamp"
        return "time_reversal" if self._reversal.add(time_ns) else "late_sample"

    def status_at(self, time_ns: int) -> int:
        """Return the status to publish. Planners trust COASTING, so only a track that was TRACKING may coast."""
        if self.is_lost:
            return LOST
        if not self.is_confirmed or self.filter_status == INITIALIZING:
            return INITIALIZING
        return self.filter_status if abs(time_ns - self.timestamp.time_ns) < SHORTEST_INTERVAL_NS else COASTING

    @property
    def is_at_rest(self) -> bool:
        """Whether it has just braked to a stop, by its newest sample."""
        return self.travel is not None and self.travel.is_at_rest

    @property
    def recent_jumps(self) -> int:
        """The number of restarts for a jump in quick succession; 0 once it has held its course for a while."""
        return self.jumps if self.timestamp.time_ns - self.start_ns < QUICK_RESTART_NS else 0

    @property
    def keeps_jumping(self) -> bool:
        """Whether it moves by jumps, and so at a speed that no estimator sees."""
        return self.recent_jumps > 1


class Targets(NamedTuple):
    """Some targets to report on: the rows of a scan, or all tracks. Each field has one entry a target."""

    ids: list[Any]
    frames: list[str]
    tracks: list[Track | None]  # None for a target that has none
    timestamps: list[Timestamp]  # for when
