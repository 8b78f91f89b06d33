"""Reading bytes, text and JSON from a user's file, in any common compression or encoding."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from samplercheck.errors import InputError
from samplercheck.processes.resources import Shortage, shortage
from samplercheck.readers.raw import limits

BLOCK_BYTES = 2**20
DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "mac_roman"]
# UTF-16 with no byte-order mark is recognised by the zero bytes at its start. Each ASCII character
# has one, always at even or always at odd offsets, whereas a binary file has them at both.
UTF16_SAMPLE_BYTES = 4096
UTF16_IMBALANCE = 10  # zeros at one parity must be this many times those at the other
UTF16_ZERO_SHARE = 0.25  # of all bytes, which is reached if half of the characters are ASCII


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open a file in binary mode, decompressing it if need be. Failures become InputError."""
    try:
        limits.check_size(path, path.stat().st_size)
        with path.open("rb") as file:
            start = file.read(8)
        opener = next(
            (how for magic, how in DECOMPRESSORS.items() if start.startswith(magic)), open
        )
        with opener(path, "rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: is cut short or damaged: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn any exception from a parsing library into an InputError, and silence its warnings.

    A damaged file can make a library raise almost anything. `kind` is such as "a NumPy file".
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        if lack := shortage(error):  # the file may be sound
            raise Shortage(f"{path}: cannot be read: {lack}") from None
        cause = str(error) or type(error).__name__
        raise InputError(f"{path}: is cut short, or is not {kind}: {cause:.200}") from None


@contextmanager
def lines(path: Path, encoding: str) -> Iterator[TextIO]:
    with opened(path) as file:
        yield io.TextIOWrapper(file, encoding, errors="replace")


def blocks(path: Path, most: int = limits.MOST_BYTES) -> Iterator[bytes]:
    """The decompressed content in blocks, refused once it exceeds `most` bytes."""
    with opened(path) as file:
        size, packed = 0, path.stat().st_size
        limits.check_size(path, packed, most=most)
        while block := file.read(BLOCK_BYTES):
            size += len(block)
            limits.check_size(path, size, packed, most)
            yield block


def unpacked(path: Path) -> Path | io.BytesIO:
    """What a library can open: the path itself, or the content if the file is compressed."""
    with path.open("rb") as file:
        is_compressed = file.read(8).startswith(tuple(DECOMPRESSORS))
    return io.BytesIO(read_bytes(path)) if is_compressed else path


def read_bytes(path: Path) -> bytes:
    return b"".join(blocks(path, limits.MOST_WHOLE_BYTES))


def encoding_of(source: object, content: Iterator[bytes]) -> str:
    """The encoding of a text that is given as blocks of bytes.

    A byte-order mark decides it. Failing that, it is UTF-16 if alternate bytes are zero, UTF-8 if
    all of it is valid as that, or else the likeliest legacy code page.
    """
    start = block = next(content, b"")
    encoding = next(
        (name for mark, name in BYTE_ORDER_MARKS.items() if start.startswith(mark)), None
    )
    if encoding is None and b"\0" in (sample := start[:UTF16_SAMPLE_BYTES]):
        even, odd = sample[::2].count(0), sample[1::2].count(0)
        fewer, more = sorted((even, odd))
        if fewer * UTF16_IMBALANCE > more or more < UTF16_ZERO_SHARE * len(sample):
            raise InputError(f"{source}: is not a text file, nor any format that can be read")
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    try:
        while block:
            decoder.decode(block)
            block = next(content, b"")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{source}: is cut short, or is not valid {encoding}") from None
        for _ in content:  # read to the end, so that the size limits are checked
            pass
        return _code_page(block or start)
    return encoding or "utf-8"


def _code_page(sample: bytes) -> str:
    """Guess a legacy code page. They all share their digits, so a wrong guess alters only text."""
    from charset_normalizer import from_bytes

    non_ascii = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    guesses = from_bytes(non_ascii, cp_isolation=CODE_PAGES)
    if (best := guesses.best()) is None:
        return "latin-1"
    # The Western code page is the most common, so it wins a tie.
    as_good = (g for g in guesses if g.chaos <= best.chaos and "cp1252" in g.could_be_from_charset)
    return "cp1252" if any(as_good) else best.encoding


def decode(source: object, content: bytes) -> str:
    text = content.decode(encoding_of(source, iter([content])), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def read_text(path: Path) -> str:
    """A whole file as text, decompressed and decoded, with Unix line ends."""
    return decode(path, read_bytes(path))


def parse_json(source: object, text: str) -> Any:
    """Parse JSON, refusing repeated keys and deep nesting. Errors name `source` and the place."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise InputError(f"{source}: the key {key!r} occurs twice")
            found[key] = value
        return found

    if not text.strip():
        raise InputError(f"{source}: is empty")
    depth = 0
    for bracket in re.finditer(r'"(?:[^"\\]|\\.)*"|[\[\]{}]', text):
        depth += (bracket[0] in "[{") - (bracket[0] in "]}")
        limits.check_depth(source, depth)
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        cut = "" if text.rstrip().endswith(("]", "}")) and depth == 0 else " It seems cut short."
        where = f"{source}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{where}: not valid JSON: {error.msg}.{cut}") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source}: not valid JSON: {error}") from None
