"""Samplers in many forms from the literature, and faults of structure made from them.

Each folder holds one model: its Stan program, its data, `model.py` with its ordinary updates, and
a module for each valid sampler. The labels rest on the mathematics and on comparisons of draws.
The exact check has no part in them, so that it can be measured here.
"""

from validation.forms.faults import FAULTS
from validation.forms.specimen import Form, Slip
from validation.forms.valid import VALID

__all__ = ["FAULTS", "VALID", "Form", "Slip"]
