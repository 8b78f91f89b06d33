"""R's dump format, as R, Stan, JAGS and BUGS write it. It is parsed, and never evaluated.

file  = { name ("<-" | "=") value } | value
value = number [":" number] | string | word | function "(" [name "="] value, ... ")"
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.readers.formats.r import values as r_values
from samplercheck.readers.raw import limits
from samplercheck.readers.raw.values import Other

TOKEN = re.compile(
    r"""(?P<space>[\s;]+|\#[^\n]*)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?(?![\w.]))
    |(?P<word>(?:[^\W\d]|\.)[\w.]*)
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`)
    |(?P<mark><-|.)""",
    re.VERBOSE | re.DOTALL,
)
START = re.compile(r"""(?:\s|#[^\n]*\n)*+(?:["'`]?[\w.]+["'`]?\s*<-|(?:list|structure)\s*\()""")
CONSTANTS = {"TRUE": 1, "T": 1, "FALSE": 0, "F": 0, "Inf": math.inf, "NaN": math.nan}
MISSING = {"NA", "NA_integer_", "NA_real_", "NA_character_"}
CASTS = {"as.integer", "as.numeric", "as.double"}
ZEROS = {"integer", "numeric", "double", "logical", "character"}
OLD_NAMES = {".Dim": "dim", ".Dimnames": "dimnames", ".Names": "names", ".Label": "levels"}
MOST_INTEGER_DIGITS = 15  # longer numbers are read as floats, as R stores them

Arguments = list[tuple[str, Any]]


def parse_dump(source: object, text: str) -> Any:
    """The values in an R dump: a dict by name, or the one value that `dput` wrote."""
    limits.check_values(source, text.count(","), limits.MOST_CELLS)  # before the slow part
    return _Parser(source, text).file()


class _Parser:
    """A recursive-descent parser for the grammar above. `token` is the next token to be used."""

    def __init__(self, source: object, text: str) -> None:
        self.source, self.text = source, text
        self.tokens = (m for m in TOKEN.finditer(text) if m.lastgroup != "space")
        self.kind, self.token, self.place, self.count = "", "", 0, 0
        self.advance()

    def advance(self) -> str:
        """Move to the next token, and return the one just passed."""
        token, match = self.token, next(self.tokens, None)
        self.kind, self.token = (str(match.lastgroup), match[0]) if match else ("end", "")
        self.place = match.start() if match else len(self.text)
        return token

    def take(self, *marks: str) -> bool:
        """Consume the next token if it is one of these marks, and say whether it was."""
        return self.kind == "mark" and self.token in marks and bool(self.advance())

    def error(self, cause: str) -> InputError:
        line = self.text.count("\n", 0, self.place) + 1
        return InputError(f"{self.source}, line {line}: {cause}")

    def unexpected(self, wanted: str) -> InputError:
        found = f"not {self.token[:40]!r}" if self.token else "but the file is cut short"
        return self.error(f"expected {wanted}, {found}. Only values are read; no R code is run")

    def counted(self, count: float) -> int:
        """Check a vector's length, and add it to the total that the size limit applies to."""
        if not (0 <= count < math.inf and count % 1 == 0):
            raise self.error(f"{count} is not a length")
        self.count += int(count)
        limits.check_values(self.source, self.count, limits.MOST_CELLS)
        return int(count)

    def file(self) -> Any:
        found: dict[str, Any] = {}
        if self.kind == "end":
            raise self.error("the file is empty")
        while self.kind != "end":
            name, value = self.argument(0, "<-", "=")
            if not name:
                if found or self.kind != "end":
                    raise self.unexpected("a name and <-")
                return value  # from dput, or for BUGS
            if name in found:
                raise self.error(f"{name} is given twice")
            found[name] = value
        return found

    def argument(self, depth: int, *signs: str) -> tuple[str, Any]:
        """A name and its value, joined by one of `signs`. The name is empty if there is none."""
        if self.kind not in ("word", "string"):
            return "", self.value(depth)
        kind, token = self.kind, self.advance()
        if self.take(*signs):
            return token.strip("\"'`"), self.value(depth)
        return "", self.word_or_string(kind, token, depth)

    def value(self, depth: int) -> Any:
        if self.kind in ("word", "string"):
            return self.word_or_string(self.kind, self.advance(), depth)
        first = self.number()
        if not self.take(":"):
            return first
        last = self.number()
        step = 1 if first <= last else -1
        return first + step * np.arange(self.counted(abs(last - first) + 1))

    def number(self) -> float:
        sign = -1 if self.token == "-" else 1
        self.take("-", "+")
        if self.kind != "number" and self.token != "Inf":
            raise self.unexpected("a number")
        self.counted(1)
        digits = self.advance().removesuffix("L")
        is_integer = digits.isdecimal() and len(digits) <= MOST_INTEGER_DIGITS
        return sign * (int(digits) if is_integer else float(digits))

    def word_or_string(self, kind: str, token: str, depth: int) -> Any:
        """The value that starts with a word or a string: text, a call, or a constant such as NA."""
        if kind == "string":
            return np.array(token[1:-1], object)
        if self.take("("):
            limits.check_depth(self.source, depth + 1)
            arguments = list(self.arguments(depth + 1))
            try:
                with np.errstate(all="raise"):
                    return self.call(token, arguments)
            except InputError:
                raise
            except (ValueError, TypeError, LookupError, ArithmeticError, np.ma.MAError) as error:
                raise self.error(f"{token}(...) is malformed: {error}") from None
        if token in MISSING:
            return np.ma.masked_array(0, True)
        if token not in (*CONSTANTS, "NULL"):
            raise self.error(f"{token[:40]!r} is not a value. No R code is run")
        return CONSTANTS.get(token)

    def arguments(self, depth: int) -> Iterator[tuple[str, Any]]:
        if self.take(")"):
            return
        yield self.argument(depth, "=")
        while not self.take(")"):
            if not self.take(","):
                raise self.unexpected("a comma or )")
            yield self.argument(depth, "=")

    def call(self, function: str, arguments: Arguments) -> Any:
        """The value of a call to one of the few functions that dumps use to write values."""
        names, values = [name for name, _ in arguments], [value for _, value in arguments]
        if function == "c":
            return r_values.vector(_concatenated(values), {})
        if function == "list":
            return r_values.container(values, {"names": names})
        if function in ZEROS:
            return np.zeros(self.counted(np.ma.filled(values[0], -1).item()), int)
        if function in CASTS:
            numbers = np.ma.masked_array(_concatenated(values), dtype=float)
            return r_values.vector(np.trunc(numbers) if function == "as.integer" else numbers, {})
        if function == "structure":
            return _structure(arguments)
        if function == "matrix":
            return _matrix(arguments)
        raise self.error(
            f"calls {function[:40]}(), but no R code is run. Write the values with dump or saveRDS"
        )


def _concatenated(values: list[Any]) -> Array:
    if all(isinstance(value, int | float) for value in values):
        return np.array(values)
    if not all(isinstance(value, int | float | np.ndarray) for value in values):
        raise TypeError("it must hold numbers or text")
    missing = np.concatenate([np.ma.getmaskarray(value).ravel() for value in values])
    return np.ma.masked_array(np.concatenate([np.asarray(v).ravel() for v in values]), missing)


def _matrix(arguments: Arguments) -> Any:
    """The value of `matrix(...)`, which hand-written data files use."""
    given = {name: value for name, value in arguments if name}
    places = [name for name in ("data", "nrow", "ncol", "byrow") if name not in given]
    given |= dict(zip(places, (value for name, value in arguments if not name), strict=False))
    shape = int(given.get("nrow", -1)), int(given.get("ncol", -1 if "nrow" in given else 1))
    return _concatenated([given["data"]]).reshape(shape, order="C" if given.get("byrow") else "F")


def _structure(arguments: Arguments) -> Any:
    """The value of `structure(...)`: its first argument, with the others as attributes."""
    (first, value), *rest = arguments
    attributes = {OLD_NAMES.get(name, name): item for name, item in rest}
    if isinstance(value, dict):
        return r_values.container(list(value.values()), {"names": list(value), **attributes})
    if isinstance(value, list):
        return r_values.container(value, attributes)
    if first == ".Data" and np.count_nonzero(np.ravel(attributes.get("dim", 1)) > 1) > 1:
        # BUGS fills this by rows, and R, Stan and JAGS by columns; the file does not say which.
        return Other(
            "a matrix written for BUGS, which R would fill in another order: "
            "delete `.Data =` if its values go down the columns"
        )
    return r_values.vector(_concatenated([value]), attributes)
