"""Valid files of every make are read whole and in order, and what is over a limit costs little."""

import sqlite3
import struct
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from random import Random

import pytest

pytest.importorskip("rosbags")
pytest.importorskip("mcap")

from mcap.writer import CompressionType, IndexType, Writer
from support.bag_files import PERIOD_NS, POINT, START_NS, points, write_ros1, write_ros2
from support.bag_reading import cut, message_at_seven, numbers

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.bags import compression, records
from numdiff_ros.io.bags.compression import MAX_MESSAGE_BYTES, MIB, zstd
from numdiff_ros.io.bags.storage import count_messages, read_messages
from numdiff_ros.io.bags.types import known_types

NO_SUMMARY = {"repeat_channels": False, "repeat_schemas": False, "use_statistics": False, "use_summary_offsets": False}
MCAP_MAKES = {
    "indexed": {},
    "lz4": {"compression": CompressionType.LZ4},
    "no chunks": {"use_chunking": False},
    "no chunks or summary": {"use_chunking": False, "index_types": IndexType.NONE, **NO_SUMMARY},
    "no message index": {"index_types": IndexType.CHUNK},
    "no chunk index": {"index_types": IndexType.MESSAGE},
    "no statistics": {"use_statistics": False},
    "no schemas in the summary": {"repeat_schemas": False},
    "no profile": {"profile": ""},
    "another profile": {"profile": "x-fleet"},
}


def write_mcap(path, messages, profile="ros2", schema=None, chunk_size=500, **options):
    """Write with the mcap library's writer, beside topics whose schemas are foreign, empty and absent."""
    store = known_types()
    channels = {}
    with path.open("wb") as stream:
        writer = Writer(stream, chunk_size=chunk_size, **options)
        writer.start(profile)
        for number, other in enumerate([("a.B", "protobuf", b"\xff\xfe"), ("a/msg/C", "unknown", b""), None]):
            channel = writer.register_channel(f"/other{number}", "cdr", writer.register_schema(*other) if other else 0)
            writer.add_message(channel, START_NS, b"?", 0)
        for topic, type_name, time_ns, message in messages:
            if topic not in channels:
                encoding, definition = schema or ("ros2msg", store.generate_msgdef(type_name, ros_version=2)[0])
                number = writer.register_schema(type_name, encoding, definition.encode())
                channels[topic] = writer.register_channel(topic, "cdr", number)
            data = message if isinstance(message, bytes) else store.serialize_cdr(message, type_name)
            writer.add_message(channels[topic], time_ns, data, time_ns)
        writer.finish()
    return path


def raw(path):
    return list(read_messages(path, count_messages(path, pytest.fail), pytest.fail))


@pytest.mark.parametrize("make", MCAP_MAKES)
def test_an_mcap_of_any_make_is_whole_and_in_the_order_of_time(tmp_path, monkeypatch, make):
    monkeypatch.setattr(records, "BLOCK_BYTES", 700)
    ahead, behind = [*points(40, "/a", first=3)], [*points(40, "/b")]
    mixed = [record for pair in zip(ahead, behind, strict=True) for record in pair]
    path = write_mcap(tmp_path / "a.mcap", mixed, **MCAP_MAKES[make])
    expected = [(topic, time_ns) for topic, _, time_ns, _ in sorted(mixed, key=lambda record: record[2])]
    assert [(channel.topic, time_ns) for channel, time_ns, _ in raw(path)][3:] == expected
    notes = []
    assert (numbers(path, notes, topic="b"), notes) == ([*range(40)], [])


def test_blocks_that_overlap_are_not_all_held(tmp_path, monkeypatch):
    path = write_mcap(tmp_path / "a.mcap", [*points(50, first=50), *points(50)], chunk_size=MIB)
    monkeypatch.setattr(records, "MAX_WAITING_BYTES", 2000)
    found = numbers(path)
    assert (found[0], sorted(found)) == (50, [*range(100)])


@pytest.mark.parametrize("make", ["indexed", "no statistics"])
def test_a_chunk_with_a_wrong_checksum_loses_only_itself(tmp_path, make):
    path = write_mcap(tmp_path / "a.mcap", points(60), compression=CompressionType.NONE, **MCAP_MAKES[make])
    path.write_bytes(path.read_bytes().replace(struct.pack("<d", 30), struct.pack("<d", 999)))
    notes = []
    found = numbers(path, notes)
    assert len(found) >= 50 and set(found) < set(range(60)) - {30} and found[-1] == 59
    assert "damaged" in notes[0]


def test_a_cut_mcap_with_no_chunks_yields_its_start(tmp_path):
    notes = []
    found = numbers(cut(write_mcap(tmp_path / "a.mcap", points(200), use_chunking=False), 0.5), notes)
    assert found == [*range(len(found))] and len(found) > 80
    assert "truncated" in notes[0]


def test_a_ros1_bag_whose_recorder_was_killed_yields_its_open_chunk(tmp_path):
    data = bytearray(write_ros1(tmp_path / "a.bag", points(20)).read_bytes())
    index, size = data.index(b"index_pos=") + 10, data.index(b"size=") + 5
    end = size + 8 + struct.unpack_from("<I", data, size)[0]
    data[index : index + 8] = data[size : size + 8] = bytes(8)  # the sizes unpacked and packed stand side by side
    (tmp_path / "a.bag").write_bytes(data[:end])
    assert numbers(tmp_path / "a.bag") == [*range(20)]


def test_another_topics_unknown_definition_does_no_harm_in_sqlite(tmp_path):
    other = ("/other", "std_msgs/msg/String", START_NS, b"?")
    file = write_ros2(tmp_path / "bag", [other, *points(3)], "SQLITE3")
    notes = []
    with closing(sqlite3.connect(file)) as database, database:
        change = "SET encoding = 'unknown', encoded_message_definition = '' WHERE topic_type LIKE '%String'"
        database.execute(f"UPDATE message_definitions {change}")
    assert (numbers(file, notes), notes) == ([0, 1, 2], [])
    with pytest.raises(NumdiffError, match="std_msgs/msg/String"):
        numbers(file, topic="other")


def installed_idl(type_name):
    """Return the definition that rosbag2 would store: rosidl's own files, each under a heading."""
    index = pytest.importorskip("ament_index_python")
    parts = {}
    waiting = [type_name]
    while waiting:
        name = waiting.pop()
        package, _, rest = name.partition("/")
        parts[name] = Path(index.get_package_share_directory(package), f"{rest}.idl").read_text()
        included = [line.split('"')[1][:-4] for line in parts[name].splitlines() if line.startswith("#include")]
        waiting += [part for part in included if part not in parts]
    return "".join(f"{'=' * 80}\nIDL: {name}\n{text}" for name, text in parts.items())


@pytest.mark.parametrize("name", [POINT, "nav_msgs/msg/Odometry", "visualization_msgs/msg/MarkerArray"])
def test_rosidls_own_idl_files_are_understood(tmp_path, name):
    message = ("/in", name, START_NS, message_at_seven(name))
    assert numbers(write_mcap(tmp_path / "a.mcap", [message], schema=("ros2idl", installed_idl(name)))) == [7]


def test_a_definition_that_lacks_a_part_is_named(tmp_path):
    with pytest.raises(NumdiffError, match="PointStamped is incomplete"):
        numbers(write_mcap(tmp_path / "a.mcap", points(1), schema=("ros2msg", "a_msgs/Absent part")))


@pytest.mark.parametrize(
    "kind", [("MCAP", "STORAGE"), ("MCAP", "MESSAGE"), ("SQLITE3", "NONE"), ("SQLITE3", "MESSAGE")]
)
def test_an_oversized_message_loses_only_itself(tmp_path, kind):
    messages = [*points(3)]
    notes = []
    messages[1] = (*messages[1][:3], bytes(MAX_MESSAGE_BYTES + 1))
    assert numbers(write_ros2(tmp_path / "bag", messages, *kind), notes) == [0, 2]
    assert notes == ["1 messages on /target are over the limit of 32 MiB, and are left out"]


def test_a_message_that_makes_its_chunk_too_large_loses_only_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "MAX_CHUNK_BYTES", 20 * MIB)
    giant = ("/map", POINT, START_NS + PERIOD_NS, bytes(21 * MIB))
    path = write_mcap(tmp_path / "a.mcap", [*points(2), giant, *points(2, first=2)], chunk_size=MIB)
    assert numbers(path, topic="target") == [0, 1, 2, 3]


def test_a_chunk_over_the_limit_is_refused_without_unpacking_it(tmp_path):
    packed = zstd.compress(bytes(MIB))
    mcap = struct.pack("<QQQII4sQ", 0, 0, 1 << 40, 0, 4, b"zstd", len(packed)) + packed
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n" + struct.pack("<BQ", 6, len(mcap)) + mcap)
    ros1 = bytearray(write_ros1(tmp_path / "a.bag", points(3), "BZ2").read_bytes())
    struct.pack_into("<I", ros1, ros1.index(b"size=") + 5, 3 << 30)
    (tmp_path / "a.bag").write_bytes(ros1)
    for name in ("a.mcap", "a.bag"):
        with pytest.raises(NumdiffError, match="the limit is 1024 MiB"):
            numbers(tmp_path / name)


@pytest.mark.parametrize("how", ["FILE", "STORAGE"])
def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, how):
    monkeypatch.setattr(compression, "MAX_CHUNK_BYTES", 4 * MIB)
    messages = [(*record[:3], bytes(3 * MIB)) for record in points(3)]
    with pytest.raises(NumdiffError, match="unpacks to over the limit, which is 4 MiB or 500 times its size"):
        numbers(write_ros2(tmp_path / "bag", messages, "MCAP", how))


@pytest.mark.parametrize("text", ["[" * 5000, "a: &a [*a]"])
def test_metadata_beyond_the_limits_is_named_and_passed_over(tmp_path, text):
    folder = write_ros2(tmp_path / "bag", points(2)).parent
    notes = []
    (folder / "metadata.yaml").write_text(text)
    assert numbers(folder, notes) == [0, 1]
    assert "metadata.yaml" in notes[0] and "limit" in notes[0]


@pytest.mark.parametrize("name", ["a.mcap", "a.bag", "sqlite"])
def test_random_damage_gives_messages_or_a_clear_error(tmp_path, name):
    write = {"a.mcap": write_mcap, "a.bag": write_ros1, "sqlite": partial(write_ros2, storage="SQLITE3")}[name]
    path = write(tmp_path / name, points(60))
    random = Random(0)
    counts = []
    whole = path.read_bytes()
    filled = [place for place, byte in enumerate(whole) if byte not in b"\0 "]
    for _ in range(100):
        data = bytearray(whole)
        for place in random.sample(filled, 5):
            data[place] = random.randrange(256)
        path.write_bytes(data)
        with suppress(NumdiffError):
            counts.append(len([*read_messages(path, count_messages(path, len), len)]))
    assert len(counts) > 80 and sum(counts) > 30 * len(counts)
