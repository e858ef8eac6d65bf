"""The memory that reading a text may take, on top of `max_request_memory_mb`."""

import numpy as np

from workers.settings import MEGABYTE

COPIES = 4  # of the text itself
BYTES_PER_VALUE = 128  # in Python objects
UNCOUNTED_BYTES = 256 * 1024  # a text this small needs nothing worth the count
_WORD_MARKS = bytes(byte > 127 or chr(byte).isalnum() or chr(byte) in "+-._" for byte in range(256))


def reading_need(text: bytes) -> int:
    """In bytes, for JSON, CSV, MPS and the like. Its values are its numbers, words, lists and objects."""
    if len(text) <= UNCOUNTED_BYTES:
        return 0
    values = 0
    for start in range(0, len(text), MEGABYTE):
        piece = text[start : start + MEGABYTE]
        marks = np.frombuffer(piece.translate(_WORD_MARKS, b"\0"), dtype=np.uint8)
        values += int(np.count_nonzero(marks[1:] > marks[:-1])) + piece.count(b"[") + piece.count(b"{")
    return COPIES * len(text) + BYTES_PER_VALUE * values
