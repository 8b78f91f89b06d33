"""`check_kernel`: for a step that takes any density."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from samplercheck import defaults
from samplercheck.api.calls import with_origin
from samplercheck.api.errors import worded_errors
from samplercheck.api.results import Result
from samplercheck.errors import InputError, unknown
from samplercheck.known_targets import bundled
from samplercheck.known_targets.target import Target
from samplercheck.tasks.local import LocalProcesses
from samplercheck.tasks.plans import finish
from samplercheck.views.progress import progress_of
from samplercheck.views.wording import Wording
from samplercheck.workflows.options import Options


@worded_errors(has_draws=True)
def check_kernel(
    step: Callable[..., Any],
    targets: Iterable[str | Target] | Mapping[str, Target] | Target | None = None,
    *,
    vectorised: bool = False,
    seed: int = defaults.SEED,
    alpha: float = defaults.ALPHA,
    tolerance: float | None = None,
) -> Result:
    """Check a general MCMC step on targets whose answers are known.

    `step` is called as step(x, target, rng), and returns the next point. x has shape (d,), or
    (n, d) if `vectorised`. `targets` lists names from `sc.targets`, or `Target` objects; a dict
    gives those names. The default is the bundled ones that are smooth and unbounded, with scales
    near 1 and few dimensions.

    The same `seed` gives the same result. A correct step gets "disagree" with probability at most
    `alpha`, over all the targets. "agree" requires that on each, the step is exact and moves every
    coordinate, or else that a shift of `tolerance` sd (by default 0.1) in its stationary
    distribution would have been caught. The result's `blocks` has an entry for each target.

    >>> assert sc.check_kernel(random_walk, ["correlated", "banana"])
    """
    from samplercheck.workflows import kernel

    options, named = Options(seed, alpha, tolerance, plots=True), _named(targets)
    _require_step(step)
    wording = Wording(in_python=True, has_draws=True)
    with LocalProcesses() as workers, progress_of(kernel.WORKFLOW, wording.text) as progress:
        result = finish(kernel.check_kernel(step, named, vectorised, options), workers, progress)
    arguments = [result.name, *[repr(list(named))] * (targets is not None)]
    arguments += ["vectorised=True"] * bool(vectorised)
    return with_origin(wording.result(result), kernel.WORKFLOW, ", ".join(arguments), options)


def _require_step(step: Any) -> None:
    wanted = "check_kernel: step must be a function of (x, target, rng)"
    if not callable(step):
        raise InputError(f"{wanted}, not {step!r:.60}")
    try:
        with suppress(ValueError):  # a compiled function may have no signature
            inspect.signature(step).bind("x", "target", "rng")
    except TypeError:
        raise InputError(f"{wanted}, but takes {inspect.signature(step)}") from None


def _named(targets: Any) -> dict[str, Target]:
    """The chosen targets by name. One of the user's own is named by its place in the list."""
    if targets is None:
        return {name: target for name, target in bundled.targets.items() if target.is_default}
    if isinstance(targets, Mapping):
        named = {str(name): _target(entry) for name, entry in targets.items()}
    else:
        is_single = isinstance(targets, str) or not isinstance(targets, Iterable)
        named = {
            target.name if isinstance(target, bundled.BundledTarget) else f"target {at}": target
            for at, target in enumerate(map(_target, [targets] if is_single else targets), 1)
        }
    if not named:
        raise InputError("check_kernel: targets is empty. Omit it, for the default ones.")
    return named


def _target(entry: Any) -> Target:
    if isinstance(entry, Target):
        return entry
    if not isinstance(entry, str):
        raise InputError(f"check_kernel: a target is a name or an sc.Target, not {entry!r:.60}")
    if entry not in bundled.targets:
        raise InputError(f"check_kernel: {unknown('target', entry, bundled.targets)}")
    return bundled.targets[entry]
