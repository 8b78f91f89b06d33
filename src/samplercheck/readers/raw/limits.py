"""Limits on the size of an input, so that a damaged or hostile file cannot exhaust memory.

Each is meant to be far above real use, and is checked before the memory is allocated.
"""

import math
from collections.abc import Sequence

from samplercheck.errors import InputError

MOST_BYTES = 4 * 2**30  # of a file, before or after decompression
MOST_WHOLE_BYTES = 2**30  # of a format that must be held in memory whole, such as JSON or R's
MOST_PACKING = 200  # draws compress about threefold; a decompression bomb, by far more
FREELY_PACKED_BYTES = 2**26  # below this size, any compression ratio is harmless
MOST_LINE_BYTES = 2**26  # of a line near the top of a table, which is read whole
MOST_NESTING = 32  # levels of lists, or axes of an array; far below Python's recursion limit
MOST_ELEMENTS = 1_000_000  # of one variable, in one draw
MOST_VALUES = 500_000_000  # in one file: 4 GB as floats
MOST_CELLS = 50_000_000  # of a workbook or an R dump, which are parsed one value at a time


def check_size(
    source: object, size: int, packed: int | None = None, most: int = MOST_BYTES
) -> None:
    """Refuse more than `most` bytes, or a suspicious ratio to the compressed size, `packed`."""
    if size > most:
        raise InputError(f"{source}: is larger than the limit of {most // 2**20:,} MiB")
    if packed is not None and size > max(FREELY_PACKED_BYTES, MOST_PACKING * packed):
        raise InputError(
            f"{source}: unpacks to more than the limit of {MOST_PACKING} times its size"
        )


def check_values(source: object, count: int, most: int | None = None) -> None:
    if count > (most := most or MOST_VALUES):
        raise InputError(f"{source}: holds {count:,} numbers; the limit is {most:,}")


def check_shape(source: object, name: str, shape: Sequence[int]) -> None:
    """Refuse a variable with too many elements or axes. `shape` is that of one draw."""
    if len(shape) > MOST_NESTING or math.prod(shape) > MOST_ELEMENTS:
        raise InputError(
            f"{source}: {name[:60]!r} implies an array beyond the limit of "
            f"{MOST_ELEMENTS:,} elements and {MOST_NESTING} dimensions in one draw"
        )


def check_depth(source: object, depth: int) -> None:
    if depth > MOST_NESTING:
        raise InputError(f"{source}: is nested deeper than the limit of {MOST_NESTING}")
