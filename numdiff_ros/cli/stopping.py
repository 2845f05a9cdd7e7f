"""Signals that end a command as an exception does, so that unfinished output is removed."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

CLEARING_UP_TIME = 5.0  # s
_SIGNALS = [signal.SIGINT, signal.SIGTERM]
# A closed terminal stops a command too, unless it was started with nohup.
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
    _SIGNALS.append(signal.SIGHUP)


class Stopped(BaseException):
    """Reports that a signal came. `status` is the exit status that shells use for it."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Raise Stopped at a signal, but not at one that follows at once and would cut the clearing up short."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    ignore_until = -math.inf

    def stop(number: int, _: object) -> None:
        nonlocal ignore_until
        if time.monotonic() > ignore_until:
            ignore_until = time.monotonic() + CLEARING_UP_TIME
            raise Stopped(number)

    before = {number: signal.signal(number, stop) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            if signal.getsignal(number) is stop and handler is not None:  # the ROS commands set their own
                signal.signal(number, handler)


def leave_stopping_to_parent() -> None:
    """Make a worker ignore Ctrl-C, which reaches every process of a terminal but is the parent's to answer."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)
