import os
from pathlib import Path

import numpy as np
import pytest

from numdiff_ros.io.recording import Wanted
from numdiff_ros.io.tables.reader import open_sheet, read_table
from numdiff_ros.io.tables.roles import parse_mapping

# Humble checks the type of each message field on assignment, and later releases only on request. A message module reads
# this when it is imported, and every process that a test starts inherits it.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"

RECORDINGS = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Give the folder of third-party recordings, whose licences keep them out of this repository."""
    if not (RECORDINGS / "bags").is_dir():
        pytest.skip("the third-party recordings are not beside this checkout")
    return RECORDINGS


@pytest.fixture(scope="session")
def recording(shared):
    """Give a function that reads a recording with a reference velocity, by its name, as a structured array."""
    return lambda name: np.genfromtxt(shared / "scoreboard" / "data" / f"{name}.csv", delimiter=",", names=True)


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(tmp_path, notes):
    """Give a function that reads text or bytes as a table, with any --columns. Its warnings go to `notes`."""

    def read(content, *columns, frame_rate=None, **wanted):
        path = tmp_path / "in.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        mapping = parse_mapping(columns)
        return read_table(open_sheet(path, mapping, notes.append), mapping, Wanted(**wanted), frame_rate)

    return read
