"""Keeping an engine's work between runs, for as long as nothing that it was made from changes."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from samplercheck.checks.verdict.decide import BaselinePair
from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Array
from samplercheck.engines import registry
from samplercheck.readers.model_data import with_gaps
from samplercheck.result import Comparison
from samplercheck.storage import cache_folder
from samplercheck.storage.serialisation import as_json_value, typed
from samplercheck.suite.case import Case
from samplercheck.suite.dependencies.tracking import Manifest, is_current


def entry_for(kind: str, case: Case, engine: str, *settings: Any) -> str:
    """A name from all that is known before the work. The entry itself lists what the work read."""
    data = [(key, with_gaps(value)) for key, value in case.data.items()]  # their order may matter
    parts = engine, case.files[engine], _content(case, engine), data, registry.versions([engine])
    return f"{kind}-{cache_folder.digest(*parts, *settings)}"


def _content(case: Case, engine: str) -> list[str]:
    """A made case has the working folder too, from which its includes are found."""
    if pickled_code := case.pickled_code(engine):
        return [hashlib.sha256(pickled_code.content).hexdigest()]
    if case.is_made and engine != CANDIDATE:
        return [case.text(engine), str(case.root)]
    return [case.path(engine).read_bytes().hex() if case.path(engine).is_file() else ""]


def remember(
    entry: str, case: Case, manifest: Manifest, notes: Any, arrays: Mapping[str, Array]
) -> None:
    """Unless a file was edited while the work was under way."""
    if is_current(case.root, manifest):
        cache_folder.keep(entry, [manifest, notes], arrays)


def recall(entry: str, case: Case) -> tuple[Any, dict[str, Array]] | None:
    if (stored := cache_folder.fetch(entry)) is None:
        return None
    (manifest, notes), arrays = stored
    return (notes, arrays) if is_current(case.root, manifest) else None


class CachedBaselinePair(BaselinePair):
    """That two baselines agree is kept under their very draws, which no edit to a sampler moves."""

    def judged(self, alpha: float, tolerance: float) -> Comparison:
        sides = self.first.fingerprint, self.second.fingerprint
        libraries = np.__version__, scipy.__version__
        entry = f"agreement-{cache_folder.digest(sides, alpha, tolerance, libraries)}"
        if stored := cache_folder.fetch(entry):
            comparison: Comparison = typed(Comparison, stored[0], "the cache")
            return comparison
        comparison = super().judged(alpha, tolerance)
        if comparison.verdict == "agree":
            cache_folder.keep(entry, as_json_value(comparison), {})
        return comparison
