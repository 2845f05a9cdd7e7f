"""These functions write bags with rosbags' own writers."""

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from numdiff_ros.io.bags.types import blank_message, known_types
from numdiff_ros.io.messages.fields import set_header, set_xyz

POINT = "geometry_msgs/msg/PointStamped"
START_NS, PERIOD_NS, LATENCY_NS = 1_700_000_000_000_000_000, 50_000_000, 7_000_000


def points(count, topic="/target", first=0, frame="sensor"):
    """Yield (topic, type, recording time, message) for a target whose x is the number of the message."""
    for index in range(first, first + count):
        message = blank_message(POINT)
        set_header(message.header, START_NS + index * PERIOD_NS, frame)
        set_xyz(message.point, (float(index), 2.0, 3.0))
        yield topic, POINT, START_NS + index * PERIOD_NS + LATENCY_NS, message


def write_ros2(folder, records, storage="MCAP", compression="NONE", store=None):
    """Write a rosbag2 folder, and return its storage file."""
    store = store or known_types()
    connections = {}
    writer = rosbag2.Writer(folder, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, type_name, time_ns, message in records:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            data = message if isinstance(message, bytes) else store.serialize_cdr(message, type_name)
            writer.write(connections[topic], time_ns, data)
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


def write_ros1(path, records, compression=None):
    """Write a ROS 1 bag in small chunks, and return its path."""
    store = get_typestore(Stores.ROS1_NOETIC)
    connections = {}
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 4000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        for topic, type_name, time_ns, message in records:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            message.header.seq = 0
            writer.write(connections[topic], time_ns, store.serialize_ros1(message, type_name))
    return path
