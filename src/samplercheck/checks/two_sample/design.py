"""Differences between two sides' means, and the split into learning and testing draws."""

from dataclasses import dataclass, replace

import numpy as np

from samplercheck.checks.estimators.array_operations import as_series
from samplercheck.checks.estimators.mcse import (
    average,
    for_events,
    paired,
    welch,
    with_time_if_constant,
)
from samplercheck.draws import Array, Lengths, chain_slices

ERROR_FLOOR = 1e-10  # the least standard error, in sd: smaller differences are floating-point error
# A chain that must be cut gives its first 45% to learning and its last 45% to testing. The gap
# between them makes the two parts nearly independent.
LEARNING_SHARE, GAP_SHARE = 0.45, 0.1
MOST_LENGTH_RATIO = 2  # chains more unequal than this are cut, or one part could get too few draws


@dataclass(frozen=True)
class Contrast:
    """For each of several functions: both sides' means, and the error of their difference."""

    means: Array  # shape (side, function), as are `errors` and `times`
    errors: Array
    times: Array  # autocorrelation times
    error: Array  # shape (function,), as are `df` and `sd`
    df: Array
    sd: Array  # of the function, on the side where that is larger


@dataclass(frozen=True)
class Design:
    """What the tests need to know about two sides, apart from the values of their draws."""

    lengths: tuple[Lengths, Lengths]
    quantities: int  # the number in the whole comparison
    is_paired: bool = False  # the sides' draws correspond one to one
    is_exact: bool = False  # the second side has no Monte Carlo error
    slowest: tuple[float, float] = (1.0, 1.0)  # each side's longest autocorrelation time

    @property
    def totals(self) -> tuple[int, int]:
        return sum(self.lengths[0]), sum(self.lengths[1])

    def contrast(
        self,
        a: Array,
        b: Array,
        rounding_se: Array,
        least_time: Array | None = None,
        inner_time: Array | None = None,
    ) -> Contrast:
        """Compare the means of the rows of `a` and `b`, which have shape (function, draw).

        `rounding_se`, with shape (function,), is added to the standard errors in quadrature.
        `least_time` is given only for indicators. It has shape (side, function), and is a lower
        bound on their autocorrelation times. `inner_time` has that shape too: see `for_events`.
        """
        first, second = (
            average(x, lengths, self.quantities)
            for x, lengths in zip((a, b), self.lengths, strict=True)
        )
        first, second = (
            with_time_if_constant(first, second, self.slowest[0]),
            with_time_if_constant(second, first, self.slowest[1]),
        )
        if least_time is not None and inner_time is not None:
            pooled = np.average([first.mean, second.mean], axis=0, weights=self.totals)
            first, second = (
                for_events(side, least_time[at], inner_time[at], pooled)
                for at, side in enumerate((first, second))
            )
        if self.is_paired:
            gaps = paired(a, b, self.lengths[0])
        else:
            gaps = welch(first, second, self.is_exact)
        error = np.hypot(gaps.error, np.maximum(rounding_se, ERROR_FLOOR))
        return Contrast(
            np.array([first.mean, second.mean]),
            error * np.sqrt([gaps.share, 1 - gaps.share]),
            np.array([first.time, second.time]),
            error,
            gaps.df,
            np.sqrt(np.maximum(first.variance, second.variance)),
        )


@dataclass(frozen=True)
class Holdout:
    """For each side, the indices of the draws that choose a function and of those that test it.

    Choosing and testing on the same draws would inflate the false-alarm rate far beyond alpha. An
    exact baseline has no noise to overfit, so all its draws serve both purposes.
    """

    learning: tuple[Array, Array]
    testing: tuple[Array, Array]
    design: Design  # of the testing draws

    @classmethod
    def of(cls, design: Design, a: Array, b: Array) -> "Holdout":
        """Split both sides. `a` and `b` are the draws of any one quantity, used to order the
        chains.
        """
        second = _split_indices(b, as_series(design.lengths[1]))
        first = second if design.is_paired else _split_indices(a, as_series(design.lengths[0]))
        if design.is_exact:
            second = (np.arange(len(b)), np.arange(len(b)), design.lengths[1])
        held_out = replace(design, lengths=(first[2], second[2]))
        return cls((first[0], second[0]), (first[1], second[1]), held_out)

    def thinned(self, most_learning: int, most_testing: int) -> "Holdout":
        """The same split, thinned evenly to about these numbers of draws a side at most."""
        testing, lengths = [], []
        for draws, chains in zip(self.testing, self.design.lengths, strict=True):
            parts = [
                draws[chain][:: -(-len(draws) // most_testing)] for chain in chain_slices(chains)
            ]
            testing.append(np.concatenate(parts))
            lengths.append(tuple(map(len, parts)))
        first, second = (draws[:: -(-len(draws) // most_learning)] for draws in self.learning)
        design = replace(self.design, lengths=(lengths[0], lengths[1]))
        return Holdout((first, second), (testing[0], testing[1]), design)


def _split_indices(x: Array, lengths: Lengths) -> tuple[Array, Array, Lengths]:
    """One side's learning indices, its testing indices, and the lengths of the testing chains.

    Whole chains are assigned where possible, since they are independent however slowly they mix.
    """
    chains = [np.arange(chain.start, chain.stop) for chain in chain_slices(lengths)]
    if len(chains) > 1 and max(lengths) <= MOST_LENGTH_RATIO * min(lengths):
        # An arbitrary order, which depends on neither the units nor the order of the chains.
        chains.sort(key=lambda chain: int(np.abs(x[chain] - x[chain[0]]).argmax()))
        learning, testing = chains[: len(chains) // 2], chains[len(chains) // 2 :]
    else:
        learning = [chain[: int(LEARNING_SHARE * len(chain))] for chain in chains]
        testing = [chain[int((LEARNING_SHARE + GAP_SHARE) * len(chain)) :] for chain in chains]
    return np.concatenate(learning), np.concatenate(testing), tuple(map(len, testing))
