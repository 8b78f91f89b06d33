"""How large an input may be. Each limit is far above real use, and is checked before the work."""

from samplercheck.errors import InputError

MOST_BYTES = 4 * 2**30  # of a file, packed or unpacked
MOST_WHOLE_BYTES = 2**30  # of a format that must be held in memory whole: JSON and RDS
MOST_PACKING = 200  # draws pack about threefold; only a bomb packs by hundreds
FREELY_PACKED_BYTES = 2**26  # below this, any ratio is harmless
MOST_LINE_BYTES = 2**26
MOST_NESTING = 32
MOST_ELEMENTS = 1_000_000  # of one variable, in one draw
MOST_VALUES = 500_000_000  # in all


def check_size(
    source: object, size: int, packed: int | None = None, most: int = MOST_BYTES
) -> None:
    if size > most:
        raise InputError(f"{source}: is larger than the limit of {most // 2**20:,} MiB")
    if packed is not None and size > max(FREELY_PACKED_BYTES, MOST_PACKING * packed):
        raise InputError(
            f"{source}: unpacks to more than the limit of {MOST_PACKING} times its size"
        )


def check_values(source: object, count: int) -> None:
    if count > MOST_VALUES:
        raise InputError(f"{source}: holds {count:,} numbers; the limit is {MOST_VALUES:,}")
