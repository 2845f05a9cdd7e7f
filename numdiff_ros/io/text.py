"""Text files in the encodings that editors, Windows and spreadsheets save."""

from __future__ import annotations

import codecs
from pathlib import Path

from numdiff_ros.errors import NumdiffError

# Bytes that are not UTF-8 come from a legacy code page, and nothing in a file says which. Numbers and the names that
# we look for are ASCII in all of them, so Western European is a harmless reading of titles, comments and units.
LEGACY_ENCODING = "cp1252"

_BYTE_ORDER_MARKS = (  # UTF-32's marks start with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BLOCK_BYTES = 1 << 20


def detect_encoding(path: Path) -> str:
    """Return the codec that reads `path`, found without holding the file in memory."""
    with path.open("rb") as stream:
        block = stream.read(_BLOCK_BYTES)
        for mark, encoding in _BYTE_ORDER_MARKS:
            if block.startswith(mark):
                return encoding
        if b"\0" in block[:256]:
            return _unmarked_utf16(path, block[:256])
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = stream.read(_BLOCK_BYTES)
        except UnicodeDecodeError:
            return LEGACY_ENCODING
    return "utf-8"


def _unmarked_utf16(path: Path, start: bytes) -> str:
    """In UTF-16 that is mostly ASCII, every second byte is zero and the others are not."""
    for encoding, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    raise NumdiffError(f"{path} has NUL bytes, so it is not a text file; save it as plain text in UTF-8")


def read_text(path: Path | str) -> str:
    """Return the whole of a small file, with newlines as \\n and no byte-order mark."""
    path = Path(path)
    return path.read_text(detect_encoding(path), errors="replace")
