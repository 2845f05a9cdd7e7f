"""These functions run the offline commands, and read their files with no help from the code under test."""

import csv
from pathlib import Path

import numpy as np

from numdiff_ros.cli.main import main

PROCESS_TIMEOUT = 150  # s: only to end a process that hangs, so it is just under pytest's limit for a whole test
TEXT_COLUMNS = ("track_id", "status", "level")


def numdiff(*words):
    """Run a command in this process, and return its exit status."""
    return main([str(word) for word in words])


def read_csv(path):
    """Return the columns by title: text for ids, status and level, and numbers for the rest."""
    with Path(path).open(encoding="utf-8", newline="") as stream:
        titles, *rows = csv.reader(stream)
    columns = dict(zip(titles, np.array(rows).T, strict=True))
    return {title: cells if title in TEXT_COLUMNS else cells.astype(float) for title, cells in columns.items()}


def estimate(source, folder, *options):
    """Return the columns that `numdiff estimate` writes."""
    assert numdiff("estimate", source, "-o", folder / "estimates.csv", *options) == 0
    return read_csv(folder / "estimates.csv")


def refusal(capsys, *words):
    """Run a command that must fail, and return its last line."""
    assert numdiff(*words) == 2
    line = capsys.readouterr().err.splitlines()[-1]
    assert line.startswith("numdiff: ")
    return line


def read_bag(path):
    """Return the messages by topic, decoded by the bag's own definitions."""
    from rosbags.highlevel import AnyReader

    messages = {}
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            messages.setdefault(connection.topic, []).append(reader.deserialize(data, connection.msgtype))
    return messages


def assert_consistent(columns, title, truth, first_row):
    """Assert that a column's variance is neither too small nor too large for its errors, from `first_row` on.

    The mean normalised error squared is 1 for a consistent variance. A run has only some tens of independent errors, so
    up to 2 is chance. An estimator must allow for manoeuvres that do not come, so σ may be up to 2.5 times too large.
    """
    normalised = (columns[title] - truth) ** 2 / columns[f"var_{title}"]
    mean = normalised[first_row:].mean()
    assert 1 / 2.5**2 < mean < 2, f"the mean normalised error squared of {title} is {mean:.3g}"
