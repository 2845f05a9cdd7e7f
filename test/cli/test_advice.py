"""`numdiff estimate` gives advice only on what was asked for."""

import pytest

pytest.importorskip("rosbags")

from support.bag_files import points, write_ros2
from support.replaying import numdiff


@pytest.mark.parametrize(
    ("output", "options", "is_asked"),
    [
        ("out.csv", [], False),
        ("out.csv", ["--collisions"], True),
        ("out", ["--bag-topics", "tracks"], False),
        ("out", [], True),
    ],
)
def test_collision_advice_comes_only_with_collision_measures(tmp_path, capsys, output, options, is_asked):
    write_ros2(tmp_path / "bag", points(10, frame="map"))
    assert numdiff("estimate", tmp_path / "bag", "-o", tmp_path / output, *options) == 0
    assert ("base_frame" in capsys.readouterr().err) == is_asked
