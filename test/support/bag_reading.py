"""These functions read bags through the package's reader, and make messages and damage for it to read."""

from numdiff_ros.io.bags.reader import read_bag
from numdiff_ros.io.bags.types import blank_message, known_types
from numdiff_ros.io.recording import Wanted


def scans(path, notes=None, **wanted):
    """Return a bag's scans, and append the reader's notes to `notes`."""
    return list(read_bag(path, Wanted(**wanted), (notes if notes is not None else []).append).items())


def numbers(path, notes=None, **wanted):
    """Return each scan's x, which `bag_files.points` sets to the number of the message."""
    return [scan.positions[0, 0] for scan in scans(path, notes, **wanted)]


def message_at_seven(type_name):
    """Return a message of one target, in which every x is 7."""

    def fill(message):
        for name, (_, detail) in known_types().fielddefs[message.__msgtype__][1]:
            value = getattr(message, name)
            if isinstance(value, list) and isinstance(detail[0][1], str):
                value.append(fill(blank_message(detail[0][1])))
            elif hasattr(value, "__msgtype__"):
                fill(value)
            elif name == "x":
                message.x = 7.0
        return message

    return fill(blank_message(type_name))


def cut(file, share):
    """Truncate a file to that share of its size, and return it."""
    with file.open("r+b") as stream:
        stream.truncate(int(share * file.stat().st_size))
    return file
