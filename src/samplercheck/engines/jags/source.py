"""Reading the text of a JAGS model without running it. JAGS itself checks the syntax."""

import re
from dataclasses import dataclass
from pathlib import Path

from samplercheck.errors import InputError
from samplercheck.readers.model_data import spelled_as
from samplercheck.suite.case import Case

COMMENT = re.compile(r"#[^\n]*|/\*.*?\*/", re.DOTALL)
NAME = r"[A-Za-z][\w.]*"
MODEL_BLOCK = re.compile(r"\bmodel\s*\{")
# A node, perhaps within a link function, once the indices have been blanked.
RELATION = re.compile(rf"(?<![\w.])({NAME})[\s)]*(~|<-|=(?!=))")
DISTRIBUTION = re.compile(rf"\s*({NAME})\s*\(([^()]*)\)\s*([TI]\s*\()?")
INNER_CALL = re.compile(rf"(\s*{NAME}\s*\((?:[^()]*\()*?[^()]*)\([^()]*\)")


@dataclass(frozen=True)
class Distribution:
    name: str
    arguments: tuple[str, ...]
    is_truncated: bool


@dataclass(frozen=True)
class Model:
    """The text of a JAGS model, and the nodes that it defines."""

    path: Path
    text: str  # with its comments blanked, so that every line keeps its number
    nodes: tuple[str, ...]  # those that the model block defines
    distributions: dict[str, set[Distribution | None]]  # by stochastic node; None if not parsed
    parents: dict[str, set[str]]  # by node, the names that follow its ~ or <-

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
        body = whole = text[opening.end() :]
        while (blanked := re.sub(r"\[[^\[\]]*\]", lambda m: " " * len(m[0]), body)) != body:
            body = blanked
        relations = list(RELATION.finditer(body))
        distributions: dict[str, set[Distribution | None]] = {}
        for relation in (r for r in relations if r[2] == "~"):
            distributions.setdefault(relation[1], set()).add(
                _parse_distribution(body[relation.end() :])
            )
        parents: dict[str, set[str]] = {}
        for relation, end in zip(
            relations, [*(r.start() for r in relations[1:]), None], strict=False
        ):
            words = re.findall(NAME, whole[relation.end() : end])
            parents.setdefault(relation[1], set()).update(words)
        return cls(path, text, tuple(parents), distributions, parents)

    @property
    def words(self) -> set[str]:
        """Every name in the text: nodes, data, functions and keywords."""
        return set(re.findall(rf"(?<![\w.]){NAME}", self.text))

    def extended(self, relations: str) -> str:
        """The text with `relations` added to the model block. Line numbers do not change."""
        return MODEL_BLOCK.sub(lambda opening: f"{opening[0]} {relations} ", self.text, count=1)


def parameters(case: Case) -> tuple[str, ...]:
    """The unobserved stochastic nodes on which an observation depends. The rest are predictions."""
    model = Model.of(case)
    ancestors = {node for node in model.distributions if node in spelled_as(case.data, model.words)}
    observed = set(ancestors)
    for _ in model.parents:
        ancestors.update(*(model.parents.get(node, ()) for node in ancestors))
    return tuple(node for node in model.distributions if node in ancestors - observed)


def _parse_distribution(text: str) -> Distribution | None:
    """Parse the text after a `~`, or return None. Brackets inside an argument become "?"."""
    while not (distribution := DISTRIBUTION.match(text)):
        if not (inner := INNER_CALL.match(text)):
            return None
        text = f"{inner[1]}?{text[inner.end() :]}"
    return Distribution(
        distribution[1],
        tuple(argument.strip() for argument in distribution[2].split(",")),
        bool(distribution[3]),
    )
