"""Converting Python objects to the plain values that a file is loaded as."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from samplercheck.draws import Draws
from samplercheck.readers.formats.data_frames import from_frame, is_frame
from samplercheck.readers.formats.xarray_files import from_data_array
from samplercheck.readers.raw.values import Labelled, Other, Table, Workspace


def plain(value: Any) -> Any:
    """The outer level of a value as a type of `raw/values.py`. Regular lists become arrays."""
    if isinstance(value, Draws | Table | Labelled | Other | Workspace | np.ndarray):
        return Other("text") if _is_text(value) else value
    if is_frame(value):
        return from_frame(value)
    if _is_data_array(value):
        labelled = from_data_array(value)
        return labelled if value.ndim and not _is_text(labelled.values) else plain(labelled.values)
    if isinstance(value, Mapping) or hasattr(value, "_asdict"):
        return dict(value if isinstance(value, Mapping) else value._asdict())
    if hasattr(value, "__dataclass_fields__"):
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    if value is None or isinstance(value, str):
        return Other("text" if value else "empty")
    if isinstance(value, list | tuple) and is_record(list(value[:1])):
        return list(value)
    if isinstance(value, list | tuple) and (stacked := _stacked_by_label(value)):
        return stacked
    try:
        array = np.asarray(value)
    except ValueError:
        return list(value)
    if array.dtype == object and array.ndim == 0:
        return Other(f"a {type(value).__name__}")
    return Other("text") if _is_text(array) else array


def _is_data_array(value: Any) -> bool:
    return hasattr(type(value), "to_dataset") and hasattr(type(value), "dtype")


def _stacked_by_label(items: Sequence[Any]) -> Labelled | None:
    """A list of DataArrays or of labelled Series as one array, in the order of the first's labels.

    None for any other list, and for arrays whose labels or sizes differ.
    """
    if not items or len(set(map(type, items))) > 1:
        return None
    if hasattr(type(items[0]), "to_frame") and items[0].index.dtype.kind == "O":
        labels = items[0].index
        if not (labels.is_unique and all(set(item.index) == set(labels) for item in items)):
            return None
        values = np.array([item.reindex(labels).to_numpy() for item in items])
        return Labelled(values, ("", ""), ((), tuple(map(str, labels))))
    if not _is_data_array(items[0]) or any(item.sizes != items[0].sizes for item in items):
        return None
    first = from_data_array(items[0])
    order = {
        dim: items[0][dim].to_numpy()
        for dim, labels in zip(items[0].dims, first.labels, strict=True)
        if labels
    }
    try:
        values = np.array([item.sel(order).transpose(*items[0].dims).to_numpy() for item in items])
    except (LookupError, ValueError):
        return None
    return Labelled(values, ("", *first.axes), ((), *first.labels)) if order else None


def _is_text(value: Any) -> bool:
    """Whether an array holds only text. A mixture with numbers is reported later, as an error."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "OUS" or not value.size:
        return False
    return all(isinstance(v, str | bytes) and not re.match(r"-?\.?\d", str(v)) for v in value.flat)


def is_record(value: Any) -> bool:
    """Whether a value has named parts, as a dict or a table does, or is a list of such values."""
    if isinstance(value, list):
        return bool(value) and is_record(value[0])
    if isinstance(value, Mapping | Draws | Table | Labelled) or is_frame(value):
        return True
    return hasattr(value, "_asdict") or hasattr(value, "__dataclass_fields__")
