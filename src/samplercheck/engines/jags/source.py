"""Reading the text of a JAGS model without running it. JAGS itself checks the syntax."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.suite.case import Case

COMMENT = re.compile(r"#[^\n]*|/\*.*?\*/", re.DOTALL)
NAME = r"(?<![\w.])[A-Za-z][\w.]*"
MODEL_BLOCK = re.compile(r"\bmodel\s*\{")
LOOP_INDEX = re.compile(rf"\bfor\s*\(\s*({NAME})")
NOT_CALLED = re.compile(rf"({NAME})(?![\w.]|\s*\()")
KEYWORDS = {"model", "data", "var", "in"}
# These patterns are for text in which the contents of square brackets, or of all, are blanked.
LEFT_SIDE = re.compile(
    rf"(?:(?P<link>{NAME})\s*\(\s*)?(?P<node>{NAME})\s*(?:\[(?P<indices> *)\]\s*)?(?(link)\)\s*)"
    r"(?P<arrow>~|<-|=(?!=))"
)
END_OF_RELATION = re.compile(r"[;}]|(?<![\w.])for\s*\(|\Z")
DISTRIBUTION = re.compile(rf"({NAME})\s*\(( *)\)(?:\s*[TI]\s*\(( *)\))?")

# The names under which JAGS has functions, such as pbin, for distributions that have two names.
ALIASES = {
    "dbinom": "dbin",
    "dchisq": "dchisqr",
    "ddirich": "ddirch",
    "dnbinom": "dnegbin",
    "dweibull": "dweib",
}
MULTIVARIATE = re.compile(r"d(mnorm|mt|multi|dirch|dirich|wish|sample|scaled\.wishart)")
# Distributions by their support.
REAL = {"dnorm", "dt", "ddexp", "dlogis", "dmnorm", "dmnorm.vcov", "dmt"}
POSITIVE = {"dgamma", "dexp", "dlnorm", "dchisqr", "dweib", "df", "dgen.gamma"}
DISCRETE = {
    *("dbern", "dbetabin", "dbin", "dcat", "dhyper", "dinterval", "dmstate", "dmulti"),
    *("dnegbin", "dordered.logit", "dordered.probit", "dpois", "dsample"),
}


@dataclass(frozen=True)
class Distribution:
    name: str
    arguments: tuple[str, ...]
    bounds: tuple[str, ...]  # the lower and the upper limit of T(,), each empty if there is none

    def is_never_negative(self, data: Mapping[str, Array]) -> bool:
        if self.name in {*POSITIVE, *DISCRETE, "dbeta", "ddirch"}:
            return True
        lower = self.arguments[0] if self.name == "dunif" else self.bounds[0]
        try:
            return bool(np.all(np.asarray(data.get(lower, lower), float) >= 0))
        except ValueError:  # there is no lower bound, or it is not a known number
            return False


@dataclass(frozen=True)
class Relation:
    """A statement `node[indices] ~ right`, or `link(node[indices]) <- right`."""

    node: str
    indices: tuple[str, ...]
    link: str  # empty if there is none
    is_stochastic: bool
    right: str
    span: tuple[int, int]  # where it starts and ends in the model's text

    @property
    def first_indices(self) -> list[str]:
        """The subscripts of the first element that the relation defines."""
        return [f"min({index})" if index else "1" for index in self.indices]

    @property
    def distribution(self) -> Distribution | None:
        """That of a stochastic relation; None if it cannot be parsed."""
        if not (found := DISTRIBUTION.fullmatch(_blanked(self.right, "([", ")]"))):
            return None
        arguments, bounds = (_split(self.right[slice(*found.span(part))]) for part in (2, 3))
        return Distribution(ALIASES.get(found[1], found[1]), arguments, (*bounds, "")[:2])


@dataclass(frozen=True)
class Model:
    """The text of a JAGS model, and the relations of its model block."""

    path: Path
    text: str  # with its comments blanked, so that every line keeps its number
    relations: tuple[Relation, ...]

    @classmethod
    def of(cls, case: Case) -> "Model":
        path = case.path("jags")
        text = COMMENT.sub(lambda comment: re.sub(r"[^\n]", " ", comment[0]), case.text("jags"))
        if not (opening := MODEL_BLOCK.search(text)):
            raise InputError(f"{path}: has no block `model {{ ... }}`, so it is not a JAGS model")
        if (at := text.find("~", 0, opening.start())) >= 0:
            line = text.count("\n", 0, at) + 1
            raise InputError(
                f"{path}, line {line}: the data block draws at random, so JAGS would be given "
                "other data than the sampler. Put those values in the data file."
            )
        return cls(path, text, tuple(_relations(text, opening.end())))

    @property
    def nodes(self) -> tuple[str, ...]:
        """The nodes that the model block defines."""
        return tuple(self.parents)

    @cached_property
    def distributions(self) -> dict[str, set[Distribution | None]]:
        """By stochastic node, the distributions of its elements."""
        found: dict[str, set[Distribution | None]] = {}
        for relation in self.relations:
            if relation.is_stochastic:
                found.setdefault(relation.node, set()).add(relation.distribution)
        return found

    @cached_property
    def parents(self) -> dict[str, set[str]]:
        """By node, the names that follow its ~ or <-."""
        found: dict[str, set[str]] = {}
        for relation in self.relations:
            found.setdefault(relation.node, set()).update(re.findall(NAME, relation.right))
        return found

    @property
    def words(self) -> set[str]:
        """Every name in the text: nodes, data, functions and keywords."""
        return set(re.findall(NAME, self.text))

    @cached_property
    def variables(self) -> set[str]:
        """The names of nodes and data, without functions, keywords and the indices of loops."""
        not_variables = {*KEYWORDS, *LOOP_INDEX.findall(self.text)}
        subscripted_names = re.findall(rf"({NAME})\s*\[", self.text)
        return {*NOT_CALLED.findall(self.text)} - not_variables | {*self.nodes, *subscripted_names}

    @cached_property
    def computed_data(self) -> set[str]:
        """The names that the data block defines."""
        before_model = MODEL_BLOCK.split(self.text)[0]
        return {relation.node for relation in _relations(before_model, 0)}

    @property
    def constants(self) -> set[str]:
        """The names that the model uses and does not define, so that they must be in the data."""
        return self.variables - {*self.nodes, *self.computed_data}

    def is_scalar(self, node: str) -> bool:
        """Whether a stochastic node is known to be a single number."""
        is_indexed = re.search(rf"(?<![\w.]){re.escape(node)}\s*\[", self.text)
        laws = self.distributions[node]
        return not is_indexed and all(law and not MULTIVARIATE.match(law.name) for law in laws)

    def is_discrete(self, node: str) -> bool:
        return all(one and one.name in DISCRETE for one in self.distributions[node])

    def is_never_negative(self, name: str, data: Mapping[str, Array]) -> bool:
        """Whether the name is of a stochastic node that is known to have no negative values."""
        distributions = self.distributions.get(name, [None])
        return all(one and one.is_never_negative(data) for one in distributions)

    def with_ancestors(self, nodes: Iterable[str]) -> set[str]:
        """These nodes, and every name on which any of their elements depends."""
        found, count = set(nodes), 0
        while count < len(found):
            count = len(found)
            found.update(*(self.parents.get(node, ()) for node in found))
        return found

    def extended(self, relations: str) -> str:
        """The text with `relations` added to the model block. Line numbers do not change."""
        return MODEL_BLOCK.sub(lambda opening: f"{opening[0]} {relations} ", self.text, count=1)

    def rewritten(self, statement: Callable[[Relation], str | None]) -> "Model":
        """The model with another statement in place of each stochastic relation, or None to keep
        that relation. The result is only for JAGS to run, and has no `relations`."""
        text = self.text
        for relation in reversed(self.relations):
            if relation.is_stochastic and (new := statement(relation)):
                text = text[: relation.span[0]] + new + text[relation.span[1] :]
        return replace(self, text=text, relations=())


def subscripted(name: str, indices: Sequence[str]) -> str:
    return f"{name}[{', '.join(indices)}]" if indices else name


def _relations(text: str, start: int) -> Iterator[Relation]:
    """The relations in the text from `start` on."""
    blanked = _blanked(text, "[", "]")
    lefts = list(LEFT_SIDE.finditer(blanked, start))
    for left, limit in zip(lefts, [*(one.start() for one in lefts[1:]), len(text)], strict=False):
        end = next(END_OF_RELATION.finditer(blanked, left.end(), limit)).start()
        right = text[left.end() : end].rstrip()
        yield Relation(
            left["node"],
            () if left["indices"] is None else _split(text[slice(*left.span("indices"))]),
            left["link"] or "",
            left["arrow"] == "~",
            right.lstrip(),
            (left.start(), left.end() + len(right)),
        )


def _blanked(text: str, opening: str, closing: str) -> str:
    """The text with spaces in place of all that lies within the outermost of these brackets."""
    kept, depth = [], 0
    for character in text:
        depth -= character in closing
        kept.append(" " if depth > 0 else character)
        depth += character in opening
    return "".join(kept)


def _split(text: str) -> tuple[str, ...]:
    """The parts between the commas that lie outside all brackets."""
    commas = [at for at, one in enumerate(_blanked(text, "([", ")]")) if one == ","]
    ends = zip([-1, *commas], [*commas, len(text)], strict=True)
    return tuple(text[before + 1 : after].strip() for before, after in ends)
