"""How two sides' averages are set against each other, and which draws are held out for that."""

from dataclasses import dataclass, replace

import numpy as np

from samplercheck.checks.estimators.array_operations import as_series
from samplercheck.checks.estimators.mcse import average, for_events, paired, welch, where_idle
from samplercheck.draws import Array, Lengths, chain_slices

ERROR_FLOOR = 1e-10  # in units of sd: a smaller difference is floating-point noise
LEARNING_SHARE, GAP_SHARE = 0.45, 0.1  # of a chain that has to be cut in two


@dataclass(frozen=True)
class Contrast:
    """For each of several functions: both sides' means, and the error of their difference."""

    means: Array  # shape (side, function), as are `errors` and `times`
    errors: Array
    times: Array
    error: Array
    df: Array


@dataclass(frozen=True)
class Design:
    lengths: tuple[Lengths, Lengths]
    quantities: int  # in the whole comparison
    is_paired: bool = False  # the sides' draws correspond one to one
    is_exact: bool = False  # the second side has no Monte Carlo error
    slowest: tuple[float, float] = (1.0, 1.0)  # each side's longest autocorrelation time

    @property
    def totals(self) -> tuple[int, int]:
        return sum(self.lengths[0]), sum(self.lengths[1])

    def contrast(self, a: Array, b: Array, slack: Array, least: Array | None = None) -> Contrast:
        """`slack` is the error that the last digits add. For events, `least` holds the shortest
        autocorrelation time that each side may claim."""
        first, second = (
            average(x, lengths, self.quantities)
            for x, lengths in zip((a, b), self.lengths, strict=True)
        )
        first, second = (
            where_idle(first, second, self.slowest[0]),
            where_idle(second, first, self.slowest[1]),
        )
        if least is not None:
            first, second = for_events(first, least[0]), for_events(second, least[1])
        if self.is_paired:
            gaps = paired(a, b, self.lengths[0])
        else:
            gaps = welch(first, second, self.is_exact)
        error = np.hypot(gaps.error, np.maximum(slack, ERROR_FLOOR))
        return Contrast(
            np.array([first.mean, second.mean]),
            error * np.sqrt([gaps.share, 1 - gaps.share]),
            np.array([first.time, second.time]),
            error,
            gaps.df,
        )


@dataclass(frozen=True)
class Holdout:
    """For each side, the draws that may choose a function, and the others, which test it.

    A function that is chosen on the draws that test it raises a false alarm every time.
    """

    learning: tuple[Array, Array]
    testing: tuple[Array, Array]
    design: Design  # of the testing draws

    @classmethod
    def of(cls, design: Design, a: Array, b: Array) -> "Holdout":
        """`a` and `b` are the draws of any one quantity."""
        second = _parts(b, as_series(design.lengths[1]))
        first = second if design.is_paired else _parts(a, as_series(design.lengths[0]))
        if design.is_exact:
            second = (np.arange(len(b)), np.arange(len(b)), design.lengths[1])
        held_out = replace(design, lengths=(first[2], second[2]))
        return cls((first[0], second[0]), (first[1], second[1]), held_out)

    def thinned(self, most_learning: int, most_testing: int) -> "Holdout":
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


def _parts(x: Array, lengths: Lengths) -> tuple[Array, Array, Lengths]:
    """Whole chains where possible, since they are independent however slowly they mix."""
    chains = [np.arange(chain.start, chain.stop) for chain in chain_slices(lengths)]
    if len(chains) > 1 and max(lengths) <= 2 * min(lengths):
        # An arbitrary order that is the same whatever the units, or the order given.
        chains.sort(key=lambda chain: int(np.abs(x[chain] - x[chain[0]]).argmax()))
        learning, testing = chains[: len(chains) // 2], chains[len(chains) // 2 :]
    else:
        learning = [chain[: int(LEARNING_SHARE * len(chain))] for chain in chains]
        testing = [chain[int((LEARNING_SHARE + GAP_SHARE) * len(chain)) :] for chain in chains]
    return np.concatenate(learning), np.concatenate(testing), tuple(map(len, testing))
