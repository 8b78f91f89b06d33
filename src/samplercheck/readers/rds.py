"""R's .rds files: a matrix, a data frame, a list, or the objects of coda, posterior and rjags."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.draws import Array, Draws
from samplercheck.errors import InputError
from samplercheck.readers import limits
from samplercheck.readers.arrays import from_arrays, from_chain_list, numeric
from samplercheck.readers.columns import from_columns, from_frame
from samplercheck.readers.text import read_bytes

R_NA = 1954  # R's NA is a NaN with this in its low bits


def read_rds(path: Path) -> Draws:
    import rdata

    content = read_bytes(path)

    def bounded(expand: Any) -> Any:
        """R stores 1:n as its two ends, so a tiny file could ask for any amount of memory."""

        def checked(state: Any) -> Any:
            limits.check_values(path, 10 * int(state.value[0]))
            return expand(state)

        return checked

    altrep = {
        name: bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "draws_matrix": _chained, "mcarray": _mcarray}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes that it reads as their plain contents
            parsed = rdata.parser.parse_data(
                content, extension=".rds", altrep_constructor_dict=altrep
            )
            value = rdata.conversion.convert(parsed, classes)
    except InputError:
        raise
    except Exception as error:  # rdata raises whatever a damaged file leads it to
        raise InputError(
            f"{path}: is cut short, or is not an RDS file of draws: {error!r:.200}"
        ) from None
    return _from_r(str(path), value)


def _chained(matrix: Any, attributes: dict[str, Any]) -> list[Any]:
    """A draws_matrix stacks its chains."""
    chains = int(np.ravel(attributes.get("nchains", 1))[0])
    length = len(matrix) // chains
    return [matrix[chain * length : (chain + 1) * length] for chain in range(chains)]


class _ByChain:
    """An array already in the order (chain, draw, ...)."""

    def __init__(self, values: Array) -> None:
        self.values = values


def _mcarray(array: Any, _: dict[str, Any]) -> _ByChain:
    """rjags puts the iteration and the chain last, and gives a scalar an axis of length 1."""
    values = np.moveaxis(np.asarray(array), (-1, -2), (0, 1))
    return _ByChain(values[..., 0] if values.shape[2:] == (1,) else values)


def _from_r(source: str, value: Any) -> Draws:
    if hasattr(value, "columns"):
        for name, column in value.items():
            _refuse_na(source, [name], np.asarray(column)[:, None])
        return from_frame(source, value.reset_index(drop=True))
    if hasattr(value, "dims") and value.ndim in (2, 3):
        if value.dims[-1] not in value.coords:
            raise InputError(f"{source}: its columns have no names; set colnames() before saving")
        names = [str(name) for name in value.coords[value.dims[-1]].to_numpy()]
        if value.ndim == 3:  # (iteration, chain, variable)
            return _from_r(source, [value[:, chain] for chain in range(value.shape[1])])
        matrix = numeric(source, "the matrix", value.to_numpy()).astype(float)
        _refuse_na(source, names, matrix)
        return from_columns(source, names, list(matrix.T))
    if isinstance(value, dict) and value:
        parts = list(value.values())
        if all(isinstance(part, _ByChain) for part in parts):
            return from_arrays(source, {name: part.values for name, part in value.items()})
        if not all(isinstance(part, dict) or hasattr(part, "columns") for part in parts):
            for name, part in value.items():
                _refuse_na(source, [name], np.reshape(numeric(source, name, part), (-1, 1)))
            return from_chain_list(source, [value])
        value = parts
    if isinstance(value, list) and value:
        pieces = [_from_r(f"{source}, chain {n}", part) for n, part in enumerate(value, start=1)]
        joined = Draws.from_chains([chain for piece in pieces for chain in piece.chains()], source)
        return replace(joined, divergences=sum(piece.divergences for piece in pieces))
    raise InputError(
        f"{source}: holds no named draws. Save a matrix with column names, a data frame, "
        "a named list, an mcmc.list or a draws_array."
    )


def _refuse_na(source: str, names: list[Any], matrix: Array) -> None:
    if matrix.dtype == np.float64:
        missing = np.isnan(matrix) & (
            np.ascontiguousarray(matrix).view(np.uint64) & 0xFFFFFFFF == R_NA
        )
        for row, column in np.argwhere(missing)[:1]:
            raise InputError(
                f"{source}, row {row + 1}, column {str(names[column])!r}: the value is missing (NA)"
            )
