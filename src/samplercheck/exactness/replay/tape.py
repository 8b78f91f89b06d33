"""Assigning the scores on a tape to a block's calls of `rng`, and recording those calls.

A *slot* is a position on the tape. A call must get the same slots in every run, even if an earlier
call is skipped. So calls are identified by their place in the code, and not by their order.
"""

import math
import sys
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.exactness.reasons import NotCheckable, VaryingVariates
from samplercheck.exactness.replay import inverse_cdfs
from samplercheck.suite.instrument.call_origin import CallOrigin, current_origin
from samplercheck.suite.user_code.tracebacks import is_library

MOST_CALLS = 5000  # in one run of a block: on an extreme tape, a rejection loop may never end
MOST_TYPICAL = 4  # beyond this score, inverse CDFs and the user's own functions lose precision
SLICE = "slice_step"  # the `method` of a call of `steps.slice_step`
_STAND_IN_MODULES = (__name__, f"{__package__}.replay_generator")  # never the site of a call


@dataclass(frozen=True)
class Call:
    """The record of one call of `rng`."""

    method: str  # the generator's method, such as gamma
    arguments: dict[str, Any]  # by NumPy's names
    value: Any  # the variates that were made
    slots: range  # the positions of their scores on the tape
    site: Hashable  # identifies the place in the code that made the call
    line: tuple[str, int] | None  # the user's file and line
    origin: CallOrigin | None = None  # how the user wrote it, if not as a call of rng

    def element(self, slot: int) -> "Call":
        """This call with the arguments and value of just the element that `slot` draws.

        A call of a multivariate distribution is returned unchanged.
        """
        if self.method not in inverse_cdfs.ELEMENTWISE:
            return self
        shape, at = np.shape(self.value), slot - self.slots.start
        arguments = {k: np.broadcast_to(v, shape).flat[at] for k, v in self.arguments.items()}
        return replace(self, arguments=arguments, value=np.ravel(self.value)[at])


@dataclass
class SlotMap:
    """The slots of each call of `rng`, shared by all the runs of a block that are compared.

    While the map is open, a new call gets new slots. Once it is closed, one raises VaryingVariates.
    """

    filler: Generator | None  # supplies scores for calls not seen before; None closes the map
    # Draw a vector of gammas as a total times Dirichlet proportions. If the block normalises the
    # vector, the one score that has no effect is then separate from the others.
    splits_gammas: bool = False
    starts: dict[Hashable, int] = field(default_factory=dict)  # the first slot of each call
    sites: list[Hashable] = field(default_factory=list)  # the call site of each slot
    orders: dict[Hashable, Any] = field(default_factory=dict)  # the permutation at each call site
    slice_ranges: dict[int, tuple[float, float]] = field(default_factory=dict)  # (centre, scale)


class TapeReader:
    """Hands out the scores `z`, shape (slot,), in one run of a block, and records the calls."""

    def __init__(self, slot_map: SlotMap, z: Array) -> None:
        self.slot_map, self.z = slot_map, z
        self.calls: list[Call] = []
        # Corrections to the log density of scores that are not standard normal, with their slots.
        self.tilts: list[tuple[range, Any]] = []
        self._counts: dict[Hashable, int] = {}
        self._last_draw: Hashable = None

    def draw(
        self,
        method: str,
        shape: tuple[int, ...],
        transform: Callable[[Array], Any],
        /,
        **arguments: Any,
    ) -> Any:
        """Return `transform(scores)` for this call's scores, which have the given shape.

        `method` and `arguments` are only recorded.
        """
        if len(self.calls) >= MOST_CALLS:
            raise NotCheckable(f"it calls rng more than {MOST_CALLS:,} times")
        site, line = _caller()
        # A loop may draw its accept-or-reject variate only on some passes. So such a variate is
        # identified by the draw before it, and keeps its slot when an earlier one is skipped.
        is_coin = not shape and method in ("random", "uniform", "standard_exponential")
        is_coin = is_coin and arguments.get("low", 0) == 0 and arguments.get("high", 1) == 1
        key = site, method, self._last_draw if is_coin else None
        self._counts[key] = self._counts.get(key, 0) + 1
        address = key, self._counts[key], shape
        self._last_draw = self._last_draw if is_coin else address
        slots = self._slots_for(address, site, math.prod(shape))
        self.last_slots = slots
        value = transform(self.z[slots.start : slots.stop].reshape(shape))
        self.calls.append(Call(method, arguments, value, slots, site, line, current_origin()))
        return np.array(value) if np.ndim(value) else np.asarray(value).item()

    def _slots_for(self, address: Hashable, site: Hashable, count: int) -> range:
        """The slots of the call at this address. An open slot map and the tape grow as needed."""
        slot_map = self.slot_map
        if address not in slot_map.starts:
            if slot_map.filler is None:
                raise VaryingVariates
            slot_map.starts[address] = len(slot_map.sites)
            slot_map.sites += [site] * count
        if slot_map.filler and len(self.z) < len(slot_map.sites):
            self.z = np.append(self.z, typical(slot_map.filler, len(slot_map.sites) - len(self.z)))
        return range(slot_map.starts[address], slot_map.starts[address] + count)

    def scan_order(self, count: int) -> Any:
        """A permutation of `range(count)` that is fixed for the calling site."""
        key = _caller()[0], count
        if key not in self.slot_map.orders:
            if self.slot_map.filler is None:
                raise VaryingVariates
            self.slot_map.orders[key] = self.slot_map.filler.permutation(count)
        return self.slot_map.orders[key]


def typical(rng: Generator, shape: Any) -> Array:
    """Random scores of the given shape: standard normals, shrunk to within MOST_TYPICAL."""
    return np.asarray(MOST_TYPICAL * np.tanh(rng.standard_normal(shape) / MOST_TYPICAL))


def _caller() -> tuple[Hashable, tuple[str, int] | None]:
    """The site of the current call of `rng`, and the user's nearest file and line, if any.

    The site combines the instruction that called `rng` with the nearest one in the user's code. So
    two calls of the same library function have different sites.
    """
    if (origin := current_origin()) and origin.site is not None:
        return origin.site, origin.line
    frame: Any = sys._getframe(2)
    while frame.f_globals.get("__name__") in _STAND_IN_MODULES:
        frame = frame.f_back
    nearest = id(frame.f_code), frame.f_lasti
    # The search ends at `Kernel.run`, which is in this package and called the block.
    while frame.f_globals.get("__package__") != __package__:
        if not is_library(frame.f_code.co_filename):
            site = *nearest, id(frame.f_code), frame.f_lasti
            return site, (frame.f_code.co_filename, frame.f_lineno)
        frame = frame.f_back
    return nearest, None
