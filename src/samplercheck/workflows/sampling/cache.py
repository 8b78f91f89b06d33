"""Caching an engine's work between runs, for as long as its inputs stay the same."""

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
    """The cache key for work of this `kind`, from the engine's model, data, versions and
    `settings`.

    Other files that the work reads are not known in advance. They are listed in the entry's
    manifest, which `recall` checks.
    """
    data = [(key, with_gaps(value)) for key, value in case.data.items()]  # their order may matter
    parts = engine, case.files[engine], _content(case, engine), data, registry.versions([engine])
    return f"{kind}-{cache_folder.digest(*parts, *settings)}"


def _content(case: Case, engine: str) -> list[str]:
    """The engine's model or code, for the key.

    For a program given to `make_case` it includes the working folder, where includes are found.
    """
    if code := case.pickled_code(engine):
        return [hashlib.sha256(code.content).hexdigest()]
    if case.is_made and engine != CANDIDATE:
        return [case.text(engine), str(case.root)]
    return [case.path(engine).read_bytes().hex() if case.path(engine).is_file() else ""]


def remember(
    entry: str, case: Case, manifest: Manifest, notes: Any, arrays: Mapping[str, Array]
) -> None:
    """Store `notes` (JSON values) and `arrays`, unless a file in `manifest` has since changed."""
    if is_current(case.root, manifest):
        cache_folder.keep(entry, [manifest, notes], arrays)


def recall(entry: str, case: Case) -> tuple[Any, dict[str, Array]] | None:
    """The notes and arrays stored under `entry`; None if there are none, or they are stale."""
    if (stored := cache_folder.fetch(entry)) is None:
        return None
    (manifest, notes), arrays = stored
    return (notes, arrays) if is_current(case.root, manifest) else None


class CachedBaselinePair(BaselinePair):
    """A pair of baselines whose comparison is cached if they agree.

    The key is a fingerprint of their draws, so editing the candidate does not invalidate it.
    """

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
