"""Warns of frames that make the results wrong, and tells once which are in use."""

from __future__ import annotations

from collections.abc import Callable

from numdiff_ros.faults import Faults
from numdiff_ros.geometry.frames import has_fixed_frame, is_fixed, is_optical, needs_tf
from numdiff_ros.geometry.locator import Locator
from numdiff_ros.geometry.pose import IDENTITY
from numdiff_ros.geometry.resolver import FrameTransform
from numdiff_ros.settings import Settings

MOST_FRAMES = 32  # of one input, that are told of and whose mount is watched for
COLLISION_CLAUSE = "; the collision measures are relative to "  # ends the line that tells which frames are in use

Inform = Callable[[str], None]  # takes a line for the log


class FrameChecks:
    """Counts the input checks on frames."""

    def __init__(self, settings: Settings, faults: Faults, locator: Locator, inform: Inform | None) -> None:
        self._settings = settings
        self._faults = faults
        self._locator = locator
        self._inform = inform
        self._is_at_origin = not needs_tf(settings)
        self._assumed: set[str] = set()  # the frames whose mount TF does not know
        self._harmless: str | None = None  # the frame that was checked last, if it needs no more checks
        self._told: set[tuple[str, ...]] = set()

    def check(self, frame: str, transform: FrameTransform) -> None:
        """Check the transform of targets that were given in `frame`."""
        within, host = transform.within, transform.host_frame
        if self._is_at_origin and is_fixed(within):
            self._faults.note("host_at_origin", f"the frame is {within!r}")
        if "z" not in self._settings["axes"] and is_optical(within):
            self._faults.note("optical_depth", f"the frame is {within!r}")
        if transform.lacks_base:
            self._faults.note("host_missing", f"between {self._locator.base!r} and {within!r}")
        is_new = (frame, within, host) not in self._told and len(self._told) < MOST_FRAMES
        if self._inform is not None and is_new and transform.host is not None:
            self._told.add((frame, within, host))
            source = f"Positions in {frame!r}" if frame else "Positions with no frame"
            origin = "its origin" if self._is_at_origin else repr(host or self._locator.carrier)
            where = "that frame" if within == frame else repr(within)
            self._inform(f"{source} are differentiated in {where}{COLLISION_CLAUSE}{origin}")

    def check_in_place(self, frame: str) -> bool:
        """Check a frame whose origin is taken for the host, and return whether it is fixed to the ground."""
        if frame != self._harmless:
            self.check(frame, FrameTransform(frame, IDENTITY, frame, IDENTITY))
            self._harmless = None if is_fixed(frame) or is_optical(frame) else frame
        return self._harmless is None and is_fixed(frame)

    def check_mounts(self, frames: tuple[str, ...], stamp_ns: int) -> bool:
        """Warn of a frame that is taken to lie on the carrier. Return True when TF at last says where one is."""
        locator = self._locator
        if has_fixed_frame(self._settings) and not locator.uses_odometry:
            return False
        has_arrived = False
        for frame in dict.fromkeys(frames):
            if locator.is_mount_assumed(frame, stamp_ns) and locator.is_on_host(frame, stamp_ns):
                if frame == locator.base or not locator.has_given_mount:
                    check = "host_missing" if locator.base else "mount_assumed"
                    self._faults.note(check, f"between {frame!r} and {locator.carrier!r}")
                if len(self._assumed) < MOST_FRAMES:
                    self._assumed.add(frame)
            elif frame in self._assumed:
                self._assumed.remove(frame)
                has_arrived = True
        return has_arrived
