"""Runs the offline commands, and writes and reads their files with no help from the code under test."""

import csv
from pathlib import Path

import numpy as np

from numdiff_ros.cli.main import main


def numdiff(*words):
    return main([str(word) for word in words])


def read_csv(path):
    """The columns by title: text for ids and status, and numbers for the rest."""
    with Path(path).open(encoding="utf-8", newline="") as stream:
        titles, *rows = csv.reader(stream)
    columns = dict(zip(titles, np.array(rows).T, strict=True))
    return {title: own if title in ("track_id", "status") else own.astype(float) for title, own in columns.items()}


def estimate(source, folder, *options):
    """The columns that `numdiff estimate` writes."""
    assert numdiff("estimate", source, "-o", folder / "estimates.csv", *options) == 0
    return read_csv(folder / "estimates.csv")


def refusal(capsys, *words):
    """The last line of a command that must fail."""
    assert numdiff(*words) == 2
    line = capsys.readouterr().err.splitlines()[-1]
    assert line.startswith("numdiff: ")
    return line


def read_bag(path):
    """The messages by topic, decoded by the bag's own definitions."""
    from rosbags.highlevel import AnyReader

    messages = {}
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            messages.setdefault(connection.topic, []).append(reader.deserialize(data, connection.msgtype))
    return messages
