"""Rewriting a JAGS model as one that computes its log density at a point of our choosing.

JAGS has no command for that, so the new model has three parts:

- Terms. Each `x ~ dnorm(m, t)` becomes `term <- logdensity.norm(x, m, t)`.
- Inputs. The unobserved elements are copied from stochastic nodes, since only those can be set.
- Output. JAGS prints six digits, so the sum of the terms is split into small whole numbers.

One iteration of that model evaluates the density once.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from samplercheck.draws import Array
from samplercheck.engines.jags.source import DISCRETE, Distribution, Model, Relation, subscripted
from samplercheck.engines.shared.r_dump_writer import as_r
from samplercheck.errors import InputError

TERM = "samplercheck.term."  # followed by the name of a node
INPUT, TWIN, ANCHOR = (f"samplercheck.{name}" for name in ("input", "twin", "anchor"))
OUTPUT = "samplercheck.output"

# An iteration redraws every unobserved stochastic node, the inputs included. So each input has a
# twin, which is set to the same value, and is tied to it with this precision. A Gibbs step then
# moves either by about 2^-500. An observed anchor makes JAGS take Gibbs steps, not prior draws.
TIE = "2^1000"
# Inputs are multiplied by this, exactly. The move is then under the smallest double, even at zero.
INPUT_SCALE = 2.0**600
LARGEST_INPUT = 2.0**400  # about 1e120; a much larger value would overflow when it is scaled

PIECES, PIECE_BITS = 3, 19  # 2^19 has six digits, and three pieces hold the 53 bits of a double
LARGEST_OUTPUT = 1e300  # stands for infinity, which the BUGS language cannot write

# Constraints that JAGS's own draws always meet, and that its density functions do not check. The
# allowance for rounding is the same as Stan's.
CONSTRAINTS = {
    "ddirch": "abs(sum({x}) - 1) <= 1e-8",
    "dwish": "max(abs({x} - t({x}))) <= 1e-8 * max(abs({x}))",
}
SYMMETRIC = {"dnorm", "dt", "ddexp", "dlogis"}  # about their first argument
WITHOUT_DENSITY = {"dsum", "sum"}


def with_terms(model: Model, unobserved: Collection[str], ignored: Collection[str]) -> Model:
    """The model with a term of the log density in place of each stochastic relation.

    A term has the subscripts of the first element that its relation defines. `unobserved` names
    the nodes that have an unobserved element. The terms of the `ignored` nodes are zero.
    """

    def statement(relation: Relation) -> str:
        node = relation.node
        term = "0" if node in ignored else _term(model, relation, node in unobserved)
        return f"{subscripted(TERM + node, relation.first_indices)} <- {term}"

    return model.rewritten(statement)


def _term(model: Model, relation: Relation, is_unobserved: bool) -> str:
    distribution, x = relation.distribution, subscripted(relation.node, relation.indices)
    if distribution is None or distribution.name in WITHOUT_DENSITY:
        line = model.text.count("\n", 0, relation.span[0]) + 1
        raise InputError(f"{model.path}, line {line}: JAGS has no density for {relation.right}")
    term = f"logdensity.{distribution.name[1:]}({', '.join([x, *distribution.arguments])})"
    if is_unobserved and distribution.name in CONSTRAINTS:
        term += f" + log({CONSTRAINTS[distribution.name].format(x=x)})"
    for comparison, bound in zip((">=", "<="), distribution.bounds, strict=True):
        term += f" + log({x} {comparison} ({bound}))" if bound else ""
    return f"{term} - log({_mass(distribution)})" if any(distribution.bounds) else term


def _mass(distribution: Distribution) -> str:
    """An expression for the probability between the bounds of a truncation."""
    (lower, upper), (location, *others) = distribution.bounds, distribution.arguments
    if lower and distribution.name in DISCRETE:
        lower = f"({lower}) - 1"

    def below(bound: str, sign: str = "") -> str:
        arguments = ", ".join([f"{sign}({bound})", f"{sign}({location})", *others])
        return f"p{distribution.name[1:]}({arguments})"

    mass = f"{below(upper) if upper else 1} - {below(lower) if lower else 0}"
    if not lower or distribution.name not in SYMMETRIC:
        return mass
    # In the upper tail that difference loses its digits. The mirror image in the lower tail keeps
    # them.
    mirrored = f"{below(lower, '-')} - {below(upper, '-') if upper else 0}"
    return f"ifelse(({lower}) > ({location}), {mirrored}, {mass})"


def input_relations(is_discrete: Mapping[str, bool]) -> str:
    """Relations that define these elements, such as `b[2,1]`, from the inputs, in this order."""
    # JAGS accepts a node as a subscript only if it can tell that the value is whole.
    copies = [
        f"{element} <- {'round' if is_whole else ''}({INPUT}[{at}] * {1 / INPUT_SCALE!r})"
        for at, (element, is_whole) in enumerate(is_discrete.items(), start=1)
    ]
    return f"""
        for (samplercheck.i in 1:{len(copies)}) {{
            {INPUT}[samplercheck.i] ~ dnorm(0, 1 / {TIE})
            {TWIN}[samplercheck.i] ~ dnorm({INPUT}[samplercheck.i], {TIE})
            {ANCHOR}[samplercheck.i] ~ dnorm({TWIN}[samplercheck.i], 1 / {TIE})
        }}
    """ + "\n".join(copies)


def input_values(x: Array) -> str:
    """The text for `parameters in` that gives the elements the values in the vector `x`."""
    assignment = as_r({INPUT: x * INPUT_SCALE})
    return assignment + assignment.replace(INPUT, TWIN)


def input_data(count: int) -> dict[str, Array]:
    """The data that the relations for `count` inputs need."""
    return {ANCHOR: np.zeros(count)}


def output_relations(terms: Sequence[str]) -> str:
    """Relations that output the sum of the terms: whether it is finite, an exponent, and pieces.

    JAGS writes out only stochastic nodes, so the output is drawn with an sd of 2^-500.
    """
    total, part, rest = "samplercheck.total", "samplercheck.part", "samplercheck.rest"
    return f"""
        {total} <- sum({", ".join(terms)})
        {part}[1] <- abs({total}) < {LARGEST_OUTPUT}
        {total}.finite <- ifelse({part}[1], {total}, 0)
        {part}[2] <- trunc(log(1 + abs({total}.finite)) / log(2)) + 1
        {rest}[2] <- {total}.finite / 2^{part}[2]
        for (samplercheck.i in 3:{2 + PIECES}) {{
            {part}[samplercheck.i] <- trunc({rest}[samplercheck.i - 1] * 2^{PIECE_BITS})
            {rest}[samplercheck.i] <-
                {rest}[samplercheck.i - 1] * 2^{PIECE_BITS} - {part}[samplercheck.i]
        }}
        for (samplercheck.i in 1:{2 + PIECES}) {{
            {OUTPUT}[samplercheck.i] ~ dnorm({part}[samplercheck.i], {TIE})
        }}
    """


def read_output(dump: str) -> float | None:
    """The log density in what `parameters to` wrote. None if the output is not there."""
    if not (found := re.search(rf"{OUTPUT}.\s*<-\s*c\(([^)]*)\)", dump)):
        return None
    is_finite, exponent, *pieces = (round(float(number)) for number in found[1].split(","))
    parts = [math.ldexp(p, exponent - PIECE_BITS * n) for n, p in enumerate(pieces, start=1)]
    return math.fsum(parts) if is_finite else -math.inf
