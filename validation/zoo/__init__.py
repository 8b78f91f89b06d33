"""Faulty samplers, each one small edit away from a correct twin."""

from validation.zoo.faults import FAULTS
from validation.zoo.specimen import Fault, Twin, checked
from validation.zoo.twins import BLACK_BOX

__all__ = ["BLACK_BOX", "FAULTS", "TWINS", "Fault", "Twin", "checked", "is_dear"]

TWINS = {fault.twin.name: fault.twin for fault in FAULTS.values()}


def is_dear(twin: Twin) -> bool:
    """Whether checking it takes more than a second or two."""
    return twin.case not in ("pygmalion", "normal_precision", "known_sd") or "1,200" in twin.name
