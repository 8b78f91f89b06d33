"""Two tests that a block sampler preserves the joint distribution of parameters and data.

Neither needs the sampler to mix. Each chain starts at the parameters that generated its data, which
are an exact draw from its posterior.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from samplercheck.checks.estimators.sbc import sequential_test
from samplercheck.checks.two_sample.paired import change_between
from samplercheck.draws import Array, Draws
from samplercheck.engines.protocol import Rows, Simulator, integer_seed, stream
from samplercheck.errors import InputError, listed
from samplercheck.exactness.pilot.run import run_pilot
from samplercheck.readers.model_data import as_arrays
from samplercheck.result import CalibrationTest
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import is_public, open_sampler
from samplercheck.suite.user_code import seeding
from samplercheck.suite.user_code.tracebacks import reported
from samplercheck.workflows.calibrate.simulator import (
    LOG_LIKELIHOOD,
    open_simulator,
    rows_of,
    simulate,
)

GEWEKE, TWO_SAMPLE = "Geweke", "Gandy and Scott"
GEWEKE_CHAINS, GEWEKE_ROUNDS = 2000, 20
TWO_SAMPLE_SIZE, TWO_SAMPLE_SWEEPS = 1000, 8
# Replaces an infinite or NaN log likelihood. It is extreme, but its square does not overflow.
EXTREME = 1e100

Kernel = Callable[[Rows, Rows, int], dict[str, Array]]  # parameters, data, sweeps -> parameters


class NotApplicable(Exception):
    """The joint tests cannot be run on this sampler. The message says why."""


class _SamplerFault(Exception):
    """The sampler gave values that are not finite, or never moved a parameter."""


def joint_tests(case: Case, seed: int, alpha: float) -> list[CalibrationTest] | NotApplicable:
    """Run both tests, each at level `alpha`; or return the reason why they cannot be run."""
    results = []
    with open_simulator(case) as simulator:
        for name, test in ((GEWEKE, _geweke), (TWO_SAMPLE, _two_sample)):
            try:
                with _kernel(case, simulator, seed, name) as (keys, kernel):
                    results.append(test(case, simulator, keys, kernel, seed, alpha))
            except NotApplicable as reason:
                return reason
            except _SamplerFault as fault:
                return [CalibrationTest(name, "disagree", str(fault), 0)]
    return results


@contextmanager
def _kernel(
    case: Case, simulator: Simulator, seed: int, purpose: str
) -> Iterator[tuple[list[str], Kernel]]:
    """Yield the parameters' names, and a function that applies the sampler's sweeps to simulations.

    Raises NotApplicable if the simulations do not supply all of the state that the blocks need.
    """
    rng = stream(seed, purpose)
    with open_sampler(case) as sampler:
        if not sampler.blocks:
            raise NotApplicable("the sampler has no BLOCKS")
        seeding.seed(sampler.module, stream(seed, purpose, "all"))
        fixed = as_arrays(case.data)
        pilot = run_pilot(
            sampler, sampler.prepared(fixed), 0, stream(seed, "pilot"), finds_unusual=False
        )
        sampler, example, blocks = pilot.sampler, pilot.states[-1], pilot.blocks.values()
        keys = [key for key in simulator.prior(2, 0) if key in example and is_public(key)]
        lacking = [
            key
            for key in sorted(pilot.varying - set(keys))
            if any(key in pilot.reads(block) for block in blocks)
            and not pilot.is_redrawn_first(key, blocks)
        ]
        if not keys or (lacking and not sampler.offers("restore")):
            raise NotApplicable(
                f"the simulations do not give the sampler's {listed(lacking) or 'state'}"
            )

        has_other_state = bool(example.keys() - keys)

        def kernel(parameters: Rows, data: Rows, sweeps: int) -> dict[str, Array]:
            ends = []
            for values, observed in zip(
                rows_of({k: parameters[k] for k in keys}), rows_of(data), strict=True
            ):
                given = sampler.prepared(fixed | observed)
                # Call init again, so that constants in the state, such as a sum of the data,
                # come from this data set.
                state = (sampler.call("init", given, rng) if has_other_state else {}) | values
                if sampler.offers("restore"):
                    state |= sampler.call("restore", values, given, rng)
                with reported(sampler.path, "a block, given simulated data,"):
                    for block in [*sampler.blocks.values()] * sweeps:
                        state.update(block(state, given, rng))
                ends.append(state)
            moved = {key: np.array([state[key] for state in ends]) for key in keys}
            if bad := [key for key in keys if not np.isfinite(moved[key]).all()]:
                raise _SamplerFault(f"The sampler gives NaN or infinite values of {listed(bad)}.")
            if unmoved := [
                k for k in keys if np.array_equal(moved[k], parameters[k]) and np.ptp(moved[k])
            ]:
                raise _SamplerFault(
                    f"The sampler never moves {listed(unmoved)}, in any of {len(ends):,} chains."
                )
            return moved

        yield keys, kernel


def _test_quantities(
    simulator: Simulator, keys: list[str], parameters: Rows, data: Rows
) -> dict[str, Array]:
    """The parameters and the log likelihood. Without the latter, ignoring the data would pass."""
    own = {key: parameters[key] for key in keys}
    score = np.nan_to_num(
        simulator.log_likelihood(own, data), nan=-EXTREME, neginf=-EXTREME, posinf=EXTREME
    )
    return {key: values.astype(float) for key, values in own.items()} | {LOG_LIKELIHOOD: score}


def _geweke(
    case: Case, simulator: Simulator, keys: list[str], kernel: Kernel, seed: int, alpha: float
) -> CalibrationTest:
    """Geweke's (2004) successive-conditional simulator: a sweep, then new data, and so on.

    Many short chains take the place of his one long one, which mixes slowly when data are
    informative. Each chain's end is paired with its start, a marginal-conditional draw.
    """
    parameters, data = simulate(case, simulator, GEWEKE_CHAINS, integer_seed(seed, GEWEKE))
    before = after = _test_quantities(simulator, keys, parameters, data)
    for turn in range(GEWEKE_ROUNDS):
        try:
            if turn:
                data = simulator.data(parameters, integer_seed(seed, GEWEKE, turn))
            parameters = kernel(parameters, data, 1)
        except (InputError, _SamplerFault):
            # A faulty sampler can drift until its numbers overflow. If the drift is already
            # significant, report that instead of the error.
            if not change_between(before, after, (GEWEKE_CHAINS,), alpha).rejected:
                raise
            break
        after = _test_quantities(simulator, keys, parameters, data)
    rejected = change_between(before, after, (GEWEKE_CHAINS,), alpha).rejected
    if not rejected:
        return CalibrationTest(
            GEWEKE,
            "agree",
            "Geweke's test finds no drift from the joint distribution.",
            GEWEKE_CHAINS,
        )
    # Prefer a difference in a single quantity, which is easier to interpret.
    worst = min(rejected, key=lambda test: test.family in ("dependence", "joint"))
    message = (
        f"In Geweke's test the sampler drifts from the joint distribution: see the "
        f"{worst.statistic} of {listed(worst.quantities)} (z = {worst.z:.1f})."
    )
    return CalibrationTest(GEWEKE, "disagree", message, GEWEKE_CHAINS)


def _two_sample(
    case: Case, simulator: Simulator, keys: list[str], kernel: Kernel, seed: int, alpha: float
) -> CalibrationTest:
    """Gandy and Scott's (2020) exact test: joint draws after a few sweeps, against fresh ones."""
    from scipy.stats import ks_2samp

    p_values: dict[str, float] = {}

    def p_value(stage: int, count: int) -> float:
        (start, data), fresh = (
            simulate(case, simulator, count, integer_seed(seed, TWO_SAMPLE, stage, side))
            for side in (0, 1)
        )
        a, b = (
            Draws(_test_quantities(simulator, keys, *side), (count,)).quantities()
            for side in ((kernel(start, data, TWO_SAMPLE_SWEEPS), data), fresh)
        )
        p_values.update({name: float(ks_2samp(a[name], b[name]).pvalue) for name in a})
        return len(a) * min(p_values.values())

    rejects, used = sequential_test(p_value, TWO_SAMPLE_SIZE, alpha)
    if not rejects:
        return CalibrationTest(
            TWO_SAMPLE, "agree", "The two-sample test finds no difference.", used
        )
    worst = min(p_values, key=p_values.__getitem__)
    message = (
        f"In the two-sample test, {TWO_SAMPLE_SWEEPS} sweeps change the distribution of {worst}."
    )
    return CalibrationTest(TWO_SAMPLE, "disagree", message, used)
