"""Messages to and from R, in binary, so that numbers keep every digit. r_messages.R is R's side.

A message has, in the machine's own byte order:

- four 32-bit counts: of words, of arrays, of bytes of text, and of bytes of numbers;
- the text: each word and then each array's name, in UTF-8 and ended by a zero byte;
- the numbers, as doubles: each array's length, and then each array's values.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from pathlib import Path
from typing import IO

import numpy as np

from samplercheck.draws import Array

R_MESSAGES = Path(__file__).with_suffix(".R")
HEADER = struct.Struct("=4i")


@dataclass(frozen=True)
class Message:
    words: Sequence[str] = ()
    arrays: Mapping[str, Array] = field(default_factory=dict)  # each of one dimension


def write_message(stream: IO[bytes], message: Message) -> None:
    """Send a message on a buffered stream, and flush the stream."""
    text = "".join(f"{word}\0" for word in (*message.words, *message.arrays)).encode()
    arrays = message.arrays.values()
    numbers = np.concatenate([[len(array) for array in arrays], *arrays], dtype=float).tobytes()
    stream.write(HEADER.pack(len(message.words), len(arrays), len(text), len(numbers)) + text)
    stream.write(numbers)
    stream.flush()


def read_message(stream: IO[bytes]) -> Message:
    """The next message on a buffered stream. Raises EOFError if R has closed the stream."""
    word_count, array_count, text_bytes, number_bytes = HEADER.unpack(_read(stream, HEADER.size))
    text = _read(stream, text_bytes).decode(errors="replace").split("\0")[:-1]
    numbers = np.frombuffer(_read(stream, number_bytes))
    edges = accumulate(map(int, numbers[:array_count].tolist()), initial=array_count)
    arrays = [numbers[start:end] for start, end in pairwise(edges)]
    return Message(text[:word_count], dict(zip(text[word_count:], arrays, strict=True)))


def _read(stream: IO[bytes], count: int) -> bytes:
    if len(data := stream.read(count)) < count:
        raise EOFError("R closed the connection")
    return data
