"""`calibrate`: checking an engine on data simulated from the model, with no baseline."""

import math
from dataclasses import asdict, replace
from functools import partial

from samplercheck.advice import command, setting
from samplercheck.defaults import CALIBRATION_TOLERANCE, CANDIDATE
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.engines.protocol import Rows
from samplercheck.errors import InputError, unknown
from samplercheck.findings import GATES
from samplercheck.plots.panels import sources_of
from samplercheck.result import CalibrationTest, Result, gravest
from samplercheck.storage import cache_folder
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan, Task, all_of, both, one
from samplercheck.workflows.calibrate.fits import Batch, fit_batch
from samplercheck.workflows.calibrate.joint import NotApplicable, joint_tests
from samplercheck.workflows.calibrate.ranks import judge_ranks, simulations
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.cache import entry_for, recall, remember
from samplercheck.workflows.sampling.lengths import first_settings
from samplercheck.workflows.sampling.self_seeding import fixed_seeds

TESTS = 3  # alpha is shared equally among them
FITS_PER_TASK = 10
FITS_PER_COMPILATION = 70  # where each task must compile the model first
NEXT_STEPS = {
    "disagree": "Check the sampler against the model that simulates. With a baseline, "
    f"`{command('diagnose')}` names the block.",
    "inconclusive": f"Mend the failing fits, or tighten the priors, with {setting('calibration')}.",
}


def calibrate(case: Case, options: Options) -> Plan[Result]:
    """Run the two joint tests, where they apply, and then simulation-based calibration.

    The engine is the one in `options.engines`, or by default the candidate.
    """
    (engine,) = options.engines or (CANDIDATE,)
    if case.script:
        raise InputError(
            f"{case.where}: calibrate fits many simulated data sets, but a script has its own "
            f"data. Check it with `{command('diagnose', case.name)}`."
        )
    registry.require(case, engine)
    case = _with_calibration_priors(case)
    registry.check_data(case)
    seed, level = options.seed, options.alpha / TESTS
    tolerance = options.tolerance or CALIBRATION_TOLERANCE

    simulating = Task("simulating", simulations, case, (seed, level, tolerance), slow=True)
    joint = [Task("joint tests", joint_tests, case, (seed, level), slow=True)]
    is_python = engine == CANDIDATE and not case.command
    ((truth, data),), outcomes = yield from both([simulating], joint if is_python else [])
    tests: list[CalibrationTest] = []
    notes = []
    outcome = outcomes[0] if outcomes else NotApplicable("they need a sampler with BLOCKS")
    if isinstance(outcome, NotApplicable):
        notes.append(GATES["not_run"].finding(f"The two joint tests were not run: {outcome}."))
    else:
        tests += outcome

    resolution = math.nan
    if all(test.simulations for test in tests):  # otherwise the sampler is too broken to fit with
        settings = asdict(first_settings(case, engine, seed))
        entry = entry_for("calibration", case, engine, settings, list(truth), data)
        batches = yield from _fit_all(case, engine, truth, data, options, entry)
        arguments = engine, truth, data, batches, seed, level
        test, resolution = yield from one(Task("ranks", judge_ranks, case, arguments))
        cache_folder.forget(entry)
        tests.append(test)

    verdict = gravest(test.verdict for test in tests)
    headline = next(test.message for test in reversed(tests) if test.verdict == verdict)
    if verdict == "agree":
        passed = "all three tests" if len(tests) > 1 else tests[0].name
        headline = f"{engine} passes {passed}, at a resolution of {resolution:.2g} sd."
    next_step = NEXT_STEPS.get(verdict, "")
    if verdict == "disagree" and engine == CANDIDATE and case.is_made:
        next_step += " The sampler must take its data from `data`, and not from a global."
    if verdict == "disagree" and engine == CANDIDATE and (lines := fixed_seeds(case)):
        next_step += f" It must not seed itself.{lines}"
    return Result(
        case.name,
        verdict,
        headline,
        next_step,
        options.alpha,
        tolerance,
        resolution,
        tuple(notes),
        calibration=tuple(tests),
        sources=sources_of(case, [engine, *registry.simulating()]) if options.plots else {},
    )


def _with_calibration_priors(case: Case) -> Case:
    """The case with its `calibration` values put into the data, and every variable recorded."""
    for key in case.calibration:
        if key not in case.data:
            fault = unknown("data key", key, case.data)
            raise InputError(f"{case.where}: in calibration, {fault}")
    return replace(case, data=case.data | dict(case.calibration), variables=())


def _fit_all(
    case: Case, engine: str, truth: Rows, data: Rows, options: Options, entry: str
) -> Plan[list[Batch]]:
    """Fit every simulated data set, in batches.

    Each batch is cached as it finishes, so that an interrupted calibration can resume.
    """
    count = len(next(iter(data.values())))
    size = FITS_PER_COMPILATION if ENGINES[engine].compiles_in_each_task else FITS_PER_TASK
    template = {key: values[:1] for key, values in truth.items()}
    batches: dict[int, Batch] = {}
    # We cannot see which files an external program reads, so its fits are not cached.
    is_cacheable = options.cache and not (engine == CANDIDATE and case.command)

    def keep(start: int, batch: Batch) -> None:
        batches[start] = batch
        if is_cacheable and batch.manifest is not None:
            notes = batch.fitted, batch.failures
            remember(f"{entry}-{start}", case, batch.manifest, notes, batch.draws)

    tasks = []
    for start in range(0, count, size):
        if stored := is_cacheable and recall(f"{entry}-{start}", case):
            (fitted, failures), draws = stored
            batches[start] = Batch(fitted, draws, [tuple(failure) for failure in failures])
            continue
        numbers = range(start, min(start + size, count))
        batch_data = {key: values[start : start + size] for key, values in data.items()}
        arguments = engine, numbers, batch_data, template, options.seed
        label = f"fits from {start + 1}"
        tasks.append(Task(label, fit_batch, case, arguments, True, partial(keep, start)))
    yield from all_of(tasks)
    return [batches[start] for start in sorted(batches)]
