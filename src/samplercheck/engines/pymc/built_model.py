"""A pm.Model that the user has already built, in place of a function that builds one from data."""

import sys
from dataclasses import dataclass
from typing import Any

from samplercheck.readers.model_data import Data

ENGINE = "pymc"
AS_A_FUNCTION = "Give pymc= as a function of the data."
TAKES_NO_DATA = f"a pm.Model that is already built takes no other data. {AS_A_FUNCTION}"
MAY_HIDE_DATA = (
    " If the pm.Model uses its observations in any other way, as in a lag or a prior, it cannot be "
    f"simulated from, and that cannot be seen once it is built. {AS_A_FUNCTION}"
)


def is_model(value: Any) -> bool:
    """Whether this is a pm.Model. Whoever has one has imported PyMC, so we need not."""
    return isinstance(value, getattr(sys.modules.get("pymc"), "Model", ()))


@dataclass(frozen=True)
class BuiltModel:
    """Stands for `model(data)`, but keeps the data that the model was built with."""

    model: Any

    def __call__(self, _: Data) -> Any:
        return self.model
