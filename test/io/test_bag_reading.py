"""Bags of every kind open, whole or damaged, or say what they have."""

import shutil
import sqlite3
from contextlib import closing

import pytest

pytest.importorskip("rosbags")
pytest.importorskip("mcap")

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.bag_files import LATENCY_NS, PERIOD_NS, POINT, START_NS, points, write_ros1, write_ros2
from support.bag_reading import cut, message_at_seven, numbers, scans
from support.replaying import estimate

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.bags.types import blank_message, known_types
from numdiff_ros.io.messages.inputs import INPUT_TYPES

ROS2_KINDS = [("MCAP", "NONE"), ("MCAP", "STORAGE"), ("MCAP", "FILE"), ("SQLITE3", "NONE"), ("SQLITE3", "FILE")]


def drop_definitions(file):
    """Make a bag like one of Humble's."""
    with closing(sqlite3.connect(file)) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;")


@pytest.mark.parametrize(("storage", "compression"), [*ROS2_KINDS, ("SQLITE3", "MESSAGE")])
def test_a_rosbag2_opens_as_a_folder_and_as_a_bare_file(tmp_path, storage, compression):
    file = write_ros2(tmp_path / "bag", points(5), storage, compression)
    notes = []
    for path in (file.parent, file.parent / "metadata.yaml", file, shutil.copy(file, tmp_path / "run #1?")):
        last = scans(path, notes)[-1]
        assert (last.stamp_ns, last.received_ns - last.stamp_ns) == (START_NS + 4 * PERIOD_NS, LATENCY_NS)
        assert (last.positions.tolist(), last.frame_id) == ([[4, 2, 3]], "sensor")
    assert not notes


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_opens(tmp_path, compression):
    assert numbers(write_ros1(tmp_path / "a.bag", points(99, "target"), compression), topic="/target") == [*range(99)]


def test_a_ros1_bag_that_was_written_out_of_order_is_read_by_time(tmp_path):
    records = [*points(300)]
    assert numbers(write_ros1(tmp_path / "a.bag", records[1::2] + records[::2])) == [*range(300)]


def test_a_split_bag_with_no_metadata_is_read_in_the_order_of_its_numbers(tmp_path):
    (tmp_path / "bag").mkdir()
    for part in (0, 1, 2, 10):
        write_ros2(tmp_path / f"{part}", points(1, first=part)).rename(tmp_path / "bag" / f"run_{part}.mcap")
    (tmp_path / "bag" / "run_11.mcap").touch()
    notes = []
    assert numbers(tmp_path / "bag", notes) == [0, 1, 2, 10]
    assert "metadata.yaml is missing" in notes[0]
    shutil.copy(tmp_path / "bag" / "run_0.mcap", tmp_path / "bag" / "other.mcap")
    with pytest.raises(NumdiffError, match="holds several bags"):
        scans(tmp_path / "bag")


def test_metadata_that_names_a_renamed_file_does_no_harm(tmp_path):
    file = write_ros2(tmp_path / "bag", points(3), "SQLITE3")
    notes = []
    file.rename(file.with_name("renamed.db3"))
    assert numbers(file.parent, notes) == [0, 1, 2]
    assert notes == ["metadata.yaml names bag.db3, which is not there; reading renamed.db3"]


def test_topics_are_chosen_or_listed(tmp_path):
    bag = write_ros2(tmp_path / "two", [*points(2, "/a"), *points(1, "/b", first=5)])
    assert numbers(bag, topic="b") == numbers(bag, topic="/b") == [5]
    listed = r"It has /a \(PointStamped, 2\), /b \(PointStamped, 1\)"
    for wanted, cause in (
        ({}, "several position topics"),
        ({"topic": "c"}, "no positions on /c"),
        ({"topic": "a", "host_topic": "odom"}, "no Odometry on /odom"),
    ):
        with pytest.raises(NumdiffError, match=f"{cause}.*{listed}"):
            scans(bag, **wanted)
    text = write_ros2(tmp_path / "none", [("/log", "std_msgs/msg/String", 1, blank_message("std_msgs/msg/String"))])
    with pytest.raises(NumdiffError, match=r"no topic of a position type.*/log \(String, 1\)"):
        scans(text)


@pytest.mark.parametrize("stamped", [True, False])
def test_zero_stamps_and_unstamped_types_use_the_recording_time(tmp_path, stamped):
    records = []
    for topic, _, time_ns, message in points(30):
        message.header.stamp.sec = message.header.stamp.nanosec = 0
        records.append(
            (topic, POINT, time_ns, message) if stamped else (topic, "geometry_msgs/msg/Point", time_ns, message.point)
        )
    columns = estimate(write_ros2(tmp_path / "bag", records), tmp_path)
    assert columns["t"][0] == pytest.approx((START_NS + LATENCY_NS) / 1e9, abs=1e-6)
    assert columns["vx"][-1] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("type_name", INPUT_TYPES)
def test_every_input_type_is_read_with_or_without_its_definition(tmp_path, type_name):
    file = write_ros2(tmp_path / "bag", [("/in", type_name, START_NS, message_at_seven(type_name))], "SQLITE3")
    assert numbers(file) == [7]
    drop_definitions(file)
    assert numbers(file) == [7]


def test_the_bags_own_definition_comes_before_ours(tmp_path):
    store = get_typestore(Stores.ROS2_JAZZY)
    name = "derived_object_msgs/msg/ObjectArray"
    definition = f"std_msgs/Header header\nObject[] objects\n{'=' * 80}\nMSG: derived_object_msgs/Object\n"
    store.register(get_types_from_msg(definition + "geometry_msgs/Pose pose\nint64 id", name))
    target = store.types["derived_object_msgs/msg/Object"](message_at_seven("geometry_msgs/msg/Pose"), 42)
    message = store.types[name](blank_message("std_msgs/msg/Header"), [target])
    file = write_ros2(tmp_path / "bag", [("/in", name, START_NS, message)], "SQLITE3", store=store)
    assert [(scan.ids, scan.positions[0, 0]) for scan in scans(file)] == [(["42"], 7)]
    drop_definitions(file)
    with pytest.raises(NumdiffError, match="fits the layout of derived_object_msgs"):
        scans(file)


def test_an_idl_definition_is_understood(tmp_path):
    name = "geometry_msgs/msg/Point"
    file = write_ros2(tmp_path / "bag", [("/in", name, START_NS, message_at_seven(name))], "SQLITE3")
    idl = "module geometry_msgs {\n module msg {\n struct Point {\n double y;\n double x;\n double z;\n };\n };\n};\n"
    with closing(sqlite3.connect(file)) as database, database:
        update = "UPDATE message_definitions SET encoding = 'ros2idl', encoded_message_definition = ?"
        database.execute(update, [f"{'=' * 80}\nIDL: {name}\n{idl}"])
    assert scans(file)[0].positions.tolist() == [[0, 7, 0]]


def assert_a_start_is_recovered(path, least, count):
    notes = []
    found = numbers(path, notes)
    assert found == [*range(len(found))]
    assert least <= len(found) < count
    assert any("truncated" in note for note in notes)


@pytest.mark.parametrize(("storage", "compression"), ROS2_KINDS)
def test_a_truncated_rosbag2_yields_its_start(tmp_path, storage, compression):
    # Long frame names make the bag span several compressed blocks, and sqlite's tree three levels.
    file = write_ros2(tmp_path / "bag", points(1500, frame="f" * 1500), storage, compression)
    # Half the file has 750 messages, less a zstd block (85) and the tables. A compressed chunk holds several hundred.
    least = 200 if compression == "STORAGE" else 630
    assert_a_start_is_recovered(cut(file, 0.5).parent, least, 1500)


def test_a_truncated_sqlite_bag_yields_messages_larger_than_a_page(tmp_path):
    file = write_ros2(tmp_path / "bag", points(60, frame="f" * 10_000), "SQLITE3")
    assert_a_start_is_recovered(cut(file, 0.5), 25, 60)  # half of them, less 50 kB for the tables and the cut message


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_truncated_ros1_bag_yields_its_start(tmp_path, compression):
    # 60 % of the file has 360 messages, less the 4 kB header and the 4 kB chunk that is cut, at about 40 messages each.
    assert_a_start_is_recovered(cut(write_ros1(tmp_path / "a.bag", points(600), compression), 0.6), 280, 600)


def test_the_log_of_a_killed_recorder_is_read_and_left_alone(tmp_path):
    file = write_ros2(tmp_path / "bag", points(2), "SQLITE3")
    _, _, time_ns, message = next(points(1, first=2))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        row = (time_ns, known_types().serialize_cdr(message, POINT))
        database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", row)
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert numbers(killed) == [0, 1, 2]
    assert {path: path.read_bytes() for path in killed.iterdir()} == before


def test_a_damaged_message_is_left_out_and_told(tmp_path):
    records = [*points(3)]
    notes = []
    records[1] = (*records[1][:3], b"\0\1\0\0short")
    assert numbers(write_ros2(tmp_path / "bag", records), notes) == [0, 2]
    assert notes == ["1 damaged messages on /target are left out"]


def test_what_is_no_bag_is_refused(tmp_path):
    with pytest.raises(NumdiffError, match="is a folder with no"):
        scans(tmp_path)
    (tmp_path / "a.mcap").touch()
    with pytest.raises(NumdiffError, match="holds no message"):
        scans(tmp_path / "a.mcap")
    (tmp_path / "a.mcap").write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(NumdiffError, match="does not start like"):
        scans(tmp_path / "a.mcap")
