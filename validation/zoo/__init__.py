"""Faulty samplers, each one small edit away from a correct twin."""

from validation.zoo.faults import FAULTS
from validation.zoo.specimen import Fault, Twin

__all__ = ["FAULTS", "TWINS", "Fault", "Twin"]

TWINS = {fault.twin.name: fault.twin for fault in FAULTS.values()}
