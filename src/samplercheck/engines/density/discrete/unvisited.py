"""Parts of a small discrete model that a candidate never visits.

Draws are compared one quantity or one pair at a time. That can pass a sampler which never takes a
rare value, or which keeps to half of the states because it always flips two spins together.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations
from operator import itemgetter

import numpy as np

from samplercheck.draws import Array, chain_slices
from samplercheck.engines.density.discrete.enumeration import Enumeration
from samplercheck.engines.density.flatten import FlatDensity
from samplercheck.findings import GATES
from samplercheck.result import Finding

# An event counts as missed if so many visits were due. Independent draws would miss it with a
# chance of exp(-20); the rest of the margin is for a chain that visits it in bursts.
LEAST_VISITS = 20
CURE = (
    "Check that its moves can reach every state that the density allows. If they can, it mixes "
    "too slowly for this many draws."
)

Summary = Callable[[Array], Array]  # from (state, coordinate) to one number for each state


def unvisited(
    flat: FlatDensity, exact: Enumeration, draws: Array, growth: float = 1.0
) -> Finding | None:
    """A finding on the likeliest event that these draws (draw, coordinate) should have shown.

    With `growth`, it goes by what a run so many times as long should show.
    """
    # A move may change only one coordinate, so it takes that many to make one new draw.
    effective = growth * np.any(np.diff(draws, axis=0), axis=1).sum() / flat.size
    chance, event = max(_missed(flat, exact, draws), default=(0.0, ""))
    if chance * effective < LEAST_VISITS:
        return None
    message = (
        f"In {len(draws):,} draws the sampler never has {event}, though log_density gives that a "
        f"probability of {chance:.2g}."
    )
    return replace(GATES["maybe_constrained"].finding(message), cure=CURE)


def _missed(flat: FlatDensity, exact: Enumeration, draws: Array) -> Iterator[tuple[float, str]]:
    """Events that no draw shows, each with its probability."""
    for wording, summary in _summaries(flat, exact):
        values, which = np.unique(summary(exact.states), return_inverse=True)
        chances = np.bincount(which, exact.probabilities) * ~np.isin(values, summary(draws))
        yield float(chances.max()), wording.format(int(values[chances.argmax()]))
    visited = set(map(tuple, draws.tolist()))
    for at in np.argsort(-exact.probabilities)[: len(visited) + 1]:
        if (state := tuple(exact.states[at].tolist())) not in visited:
            pairs = ", ".join(map("{} = {}".format, flat.names, state))
            yield float(exact.probabilities[at]), f"the state {pairs}"
            return


def _summaries(flat: FlatDensity, exact: Enumeration) -> Iterator[tuple[str, Summary]]:
    """What a faulty move may keep fixed, each with a phrase that has {} for its value."""
    for at, name in enumerate(flat.names):
        yield f"{name} = {{}}", itemgetter((slice(None), at))
    spans = chain_slices(len(free.kept) for free in flat.free_elements.values())
    for name, span in zip(flat.shapes, spans, strict=True):
        if span.stop - span.start > 1:
            yield from _of_an_array(name, span, exact.states[:, span])


def _of_an_array(name: str, span: slice, states: Array) -> Iterator[tuple[str, Summary]]:
    least, pairs = states.min(), list(combinations(range(span.start, span.stop), 2))
    yield f"a total of {{}} in {name}", lambda x: x[:, span].sum(axis=1)
    yield f"a total in {name} that is {{}} modulo 2", lambda x: x[:, span].sum(axis=1) % 2
    yield (
        f"a count of elements of {name} equal to {least} that is {{}} modulo 2",
        lambda x: (x[:, span] == least).sum(axis=1) % 2,
    )
    if len(np.unique(states[0])) == states.shape[1]:  # it may be a permutation
        yield (
            f"a count of inversions in {name} that is {{}} modulo 2",
            lambda x: np.sum([x[:, i] > x[:, j] for i, j in pairs], axis=0) % 2,
        )
