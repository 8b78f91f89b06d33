"""`check_kernel` on right steps, on faulty ones, and on a bias too slight for a fixed tolerance."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

import samplercheck as sc
from samplercheck.defaults import ALPHA
from samplercheck.result import Result
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.kernel import check_kernel
from samplercheck.workflows.options import Options
from validation.kernels.steps import STEPS, Step, accepted
from validation.measuring import Table, most_by_chance, repeated, with_interval

DEFAULT_TARGETS = {name: target for name, target in sc.targets.items() if target.is_default}
FROM_BLACKJAX = {"BlackJAX's NUTS": "nuts", "BlackJAX's MALA": "mala"}
RIVAL_CHAINS, RIVAL_DRAWS, RIVAL_TOLERANCE = 20, 1000, 0.05
BIAS, DIMENSIONS = 0.005, 10
FINE_TOLERANCE = 0.01  # that bias moves the mean log density by 0.011 of its sd

_step_seconds = [0.0]  # the CPU time that this process has spent in `biased_walk`


def _seeds(count: int, scale: float) -> range:
    return range(101, 101 + math.ceil(count * scale))


def _checked(step: Step, seed: int, targets: Any = None, tolerance: float | None = None) -> Result:
    options = Options(seed, tolerance=tolerance)
    return finish(check_kernel(step, targets or DEFAULT_TARGETS, True, options), InProcess())


def _right_trial(name: str, seed: int) -> Result:
    if name in STEPS:
        return _checked(STEPS[name][0](False), seed)
    from validation.kernels import blackjax_steps

    return _checked(getattr(blackjax_steps, FROM_BLACKJAX[name]), seed)


def right_steps(scale: float) -> Table:
    table = Table(["Step", "Checks", "Agree", "Disagree", "Targets on which it is exact"])

    def add(label: str, results: list[Result]) -> None:
        verdicts = [result.verdict for result in results]
        rows = [row for result in results for row in result.blocks]
        exact = sum(row.method == "exact" for row in rows)
        shares = (with_interval(verdicts.count(v), len(results)) for v in ("agree", "disagree"))
        table.add(label, len(results), *shares, f"{exact} of {len(rows)}")
        is_rare = verdicts.count("disagree") <= most_by_chance(len(results), ALPHA)
        table.require(is_rare, f"{label}: too many false alarms")
        table.require(verdicts.count("agree") >= 0.95 * len(results), f"{label}: seldom agrees")

    everything: list[Result] = []
    for name in (*STEPS, *FROM_BLACKJAX):
        add(name, results := repeated(_right_trial, _seeds(25, scale), name))
        everything += results
    add("**All**", everything)
    return table


def _breaks_fixed_tolerance(step: Step, seed: int) -> bool:
    """Whether the mean or the variance of chains on a standard normal is off by over 5%."""
    rng, target = default_rng(seed), sc.targets["normal"]
    draws = [target.draw(rng, RIVAL_CHAINS)]
    for _ in range(RIVAL_DRAWS):
        draws.append(step(draws[-1], target, rng))
    return bool(max(abs(np.mean(draws)), abs(np.var(draws) - 1)) > RIVAL_TOLERANCE)


def _faulty_trial(name: str, seed: int) -> tuple[bool, bool, bool]:
    right, faulty = map(STEPS[name][0], (False, True))
    is_caught = _checked(faulty, seed).verdict == "disagree"
    return is_caught, _breaks_fixed_tolerance(faulty, seed), _breaks_fixed_tolerance(right, seed)


def faulty_steps(scale: float) -> Table:
    table = Table(
        ["Step", "Fault", "Checks", "Caught", "By a 5% tolerance", "Which fails the right step"]
    )
    everything: list[Sequence[bool]] = []
    for name, (_, fault) in STEPS.items():
        found = repeated(_faulty_trial, _seeds(100, scale), name)
        counts, everything = np.sum(found, axis=0), everything + found
        table.add(name, fault, len(found), *(with_interval(int(n), len(found)) for n in counts))
        table.require(counts[0] >= 0.95 * len(found), f"{name}: its fault is missed too often")
    shares = (with_interval(int(n), len(everything)) for n in np.sum(everything, axis=0))
    table.add("**All**", "", len(everything), *shares)
    return table


def biased_walk(x: Any, target: Any, rng: Generator) -> Any:
    """A random walk whose variances on a normal are BIAS too large, hidden from the exact check."""
    began, rng = time.process_time(), default_rng(rng.bit_generator)
    new = x + 2.4 / DIMENSIONS**0.5 * rng.standard_normal(x.shape)
    x = accepted(x, new, (target.log_density(new) - target.log_density(x)) / (1 + BIAS), rng)
    _step_seconds[0] += time.process_time() - began
    return x


def _slight_trial(seed: int) -> tuple[bool, float, float]:
    """Whether the draws caught the bias, and the CPU seconds of the check and of its steps."""
    target = sc.Target(
        lambda x: -(x * x).sum(-1) / 2, lambda rng, n: rng.normal(size=(n, DIMENSIONS))
    )
    began, before = time.process_time(), _step_seconds[0]
    (row,) = _checked(biased_walk, seed, {"normal": target}, FINE_TOLERANCE).blocks
    is_caught = (row.status, row.method) == ("faulty", "statistical")
    return is_caught, time.process_time() - began, _step_seconds[0] - before


def slight_bias(scale: float) -> Table:
    table = Table(
        ["Checks", "Caught", "CPU seconds in the step", "Whole check over that: median", "Range"]
    )
    caught, whole, steps = np.transpose(repeated(_slight_trial, _seeds(25, scale)))
    ratios = whole / steps
    table.add(
        len(caught),
        with_interval(int(caught.sum()), len(caught)),
        f"{np.median(steps):.0f}",
        f"{np.median(ratios):.2f}",
        f"{ratios.min():.2f} to {ratios.max():.2f}",
    )
    table.require(caught.mean() >= 0.9, "a bias of 0.5% is missed too often")
    table.require(ratios.max() <= 3, "the check takes over three times as long as its steps")
    return table
