"""Data in R's dump format, which base R and JAGS read without any package."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

INFINITY = "1e+999"  # JAGS cannot read Inf. This overflows to infinity, there and in R.


def as_r(data: Mapping[str, Any], nan: str = "NaN") -> str:
    """One R assignment for each number or array in `data`. Text is left out.

    `nan` is what to write for NaN. JAGS needs NA, which marks a value as unobserved.
    """
    lines = []
    for name, value in data.items():
        if not isinstance(value, str):
            array = np.asarray(value)
            text = ", ".join(map(repr, array.ravel("F").tolist()))
            text = text.replace("inf", INFINITY).replace("nan", nan)
            text = f"c({text})" if array.ndim else text
            if array.ndim > 1:
                text = f"structure({text}, .Dim = c{array.shape})"
            lines.append(f"{json.dumps(name, ensure_ascii=False)} <- {text}\n")
    return "".join(lines)
