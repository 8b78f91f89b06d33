"""Every kind of finding that a check can make, with its effect on the verdict and its cure.

A *gate* prevents the verdict "agree". A *note* only says what was done. The code that makes a
finding supplies its message; everything else is defined here. docs/method.md lists this table.
"""

from dataclasses import dataclass
from typing import Literal

from samplercheck.advice import setting
from samplercheck.result import EngineResult, Finding, Verdict

# What `run` can do about a finding. "give up" means that more sampling would not help.
Remedy = Literal["more draws", "more warm-up", "give up"]


@dataclass(frozen=True)
class Gate:
    """One kind of finding. It is a note if its `verdict` is "agree"."""

    code: str
    cause: str  # a short description, for the table in the docs
    cure: str = ""  # a template, filled with the finding's details
    cure_for_sampler: str = ""  # replaces `cure` when samplercheck runs the sampler itself
    verdict: Verdict = "inconclusive"
    remedy: Remedy | None = None
    # The next three say which differences a finding could explain, unless the draws give a bound.
    voids_errors: bool = False  # standard errors are unreliable, so a rejection proves nothing
    taints_baseline: bool = False  # in a baseline, this could itself explain a difference
    spares_draws: bool = False  # in a baseline, this does not rule out "disagree"
    plot: str = "ecdf"  # the kind of plot that shows the problem best

    def finding(
        self,
        message: str,
        quantity: str | None = None,
        engine: str | None = None,
        *,
        verdict: Verdict | None = None,
        cure: str | None = None,
        **details: str,
    ) -> Finding:
        """A finding of this kind. `details` fill in the cure, and `verdict` and `cure` replace
        the defaults."""
        cure = self.cure.format(**details) if cure is None else cure
        return Finding(self.code, verdict or self.verdict, message, cure, quantity, engine, details)


def _note(code: str, cause: str) -> Gate:
    return Gate(code, cause, verdict="agree")


ON_PURPOSE = f"If that is on purpose, set {setting('approximate', True)}."
CHOOSE = f"choose what to compare, with {setting('variables')}"

# Causes are listed before their consequences. For example, a stuck chain also fails to mix, and a
# chain that fails to mix also gives a poor resolution.
_TABLE = (
    Gate(
        "models_differ",
        "the baselines disagree with each other, so the sampler is not blamed",
        "Check the priors and the likelihood of {models}.",
    ),
    Gate(
        "drawn_data",
        "a JAGS model observes a variable that the sampler draws, since the data hold its name",
        "Take {names} out of the data, or give it another name there.",
    ),
    Gate(
        "no_baseline",
        "the engine `density` could not sample that log density",
        "Mend that, or give the case a Stan, PyMC or JAGS model.",
    ),
    Gate(
        "non_finite",
        'NaN, infinity or overflow; NaN or infinity in the candidate is "disagree"',
        "Look for a division by zero, an overflow, or the log or root of a negative number.",
        remedy="give up",
    ),
    Gate(
        "uneven_weights",
        "few draws carry the weight, or its Pareto index is above 0.5, or a tail is unreached",
        "Draw more in each chain, or use a proposal that is wider or nearer to the posterior.",
        voids_errors=True,
    ),
    Gate(
        "maybe_weighted",
        "a column that only one side has is named like weights, and you chose no `variables`",
        f"If it does, {{how}}; if not, {CHOOSE}.",
        voids_errors=True,
    ),
    Gate(
        "too_few_draws",
        "under 100 draws, or under 20 in a chain (10, with 50 chains or more)",
        "Draw more: about 1,000 per chain is a start.{axes}",
        remedy="more draws",
        voids_errors=True,
        plot="trace",
    ),
    Gate(
        "copied_chains",
        "a sampler seeds itself, chains move in step, or long runs of draws occur twice",
        "Give each chain its own random stream, and set no seed inside the sampler.",
        remedy="give up",
        voids_errors=True,
        plot="trace",
    ),
    Gate(
        "label_switching",
        "chains differ only in the order of components, a sign, a rotation or clusters' labels",
        "Compare up to relabelling, with {sort}.",
        remedy="give up",
        voids_errors=True,
        plot="trace",
    ),
    Gate(
        "stuck",
        "a chain never leaves a value that the other side often leaves",
        "Check that some block updates it, and that its proposals are ever accepted.",
        taints_baseline=True,
        plot="trace",
    ),
    Gate(
        "burn_in",
        "a chain's start does not belong to the rest",
        "Drop the first {draws} draws of each chain{flag}.",
        f"Drop the first {{draws}} draws of each chain, by raising {setting('warmup')}.",
        remedy="more warm-up",
        voids_errors=True,
        plot="trace",
    ),
    Gate(
        "unmixed",
        "R-hat above 1.01, and chains further apart than their autocorrelation explains",
        "Look at the traces for separate modes or drift; run longer, or improve the moves.",
        remedy="more draws",
        voids_errors=True,
        plot="trace",
    ),
    Gate(
        "divergences",
        "a baseline diverged; only a note under 1 in 1,000, with no funnel and no difference",
    ),
    Gate(
        "missed_mode",
        "the model's density has mass where a baseline has no draws",
        "Give the baseline a form of the model that it can explore: sum out or reparameterise what "
        "separates the modes, or restrict both the model and the sampler to one mode. Or compare "
        "with exact draws.",
        plot="histogram",
    ),
    Gate(
        "flattened",
        "the only differences hang on the order in which a matrix was flattened",
        f"Say how it was flattened, with {setting('order', 'rows')} "
        f"or {setting('order', 'columns')}.",
    ),
    Gate(
        "maybe_same",
        "numbered columns are too few or too many for the array of their name",
        f"Say which, as in {{rename}}, and {CHOOSE}.",
        f"Record them as one array, or {CHOOSE}.",
    ),
    Gate(
        "missing_parameter",
        "the candidate lacks a parameter that a model declares, and you chose no `variables`",
        f"Record it, or use {setting('rename')} or {setting('derive')}; or {CHOOSE}.",
        f"Record it (in `generate`, say), or {CHOOSE}.",
    ),
    Gate(
        "unmatched",
        "with no model at hand, under half of each side's quantities have a partner",
        f"Match the names, with {setting('rename')} or {setting('derive')}; or {CHOOSE}.",
    ),
    Gate(
        "lost_quantity",
        "a model declares one of the candidate's quantities, but no baseline could compute it",
    ),
    Gate(
        "whole_numbers",
        'whole numbers where the other side is continuous; in the candidate, that is "disagree"',
        "Look for a cast to integers, such as an array made from whole starting values.",
        taints_baseline=True,
        plot="histogram",
    ),
    Gate(
        "maybe_whole",
        "the draws are whole numbers, and `log_density` does not show whether they should be",
        "If it is an integer, have log_density return -inf unless it is whole. If not, look for "
        "a cast to integers.",
        spares_draws=True,
        plot="histogram",
    ),
    Gate(
        "maybe_constrained",
        "the draws keep a constraint, and `log_density` does not show whether they should",
        "If the model has that constraint, have log_density return -inf where it is broken. If "
        "not, look for where the sampler centres, normalises or symmetrises it.",
        spares_draws=True,
    ),
    Gate(
        "broken_constraint",
        "a relation that the baseline always keeps is broken, though too seldom for its test",
        "Look for an update that does not keep it. A longer run would tell for certain.",
        remedy="more draws",
    ),
    Gate(
        "excursions",
        "trips beyond the other side's range that its tail cannot explain, which winsorising hides",
        "Look there for a numerical blow-up, or for a tail that {other} misses.",
        plot="running_mean",
    ),
    Gate(
        "coarse_rounding",
        "steps above half an sd or that move a mean, or an sd near the last digit",
        "Save the draws with more digits, or in double precision.",
    ),
    Gate(
        "low_ess",
        "a bulk ESS under 100, or a spread or a combination that hardly moves",
        remedy="more draws",  # the finding "unresolved" says how many
        voids_errors=True,
        plot="autocorrelation",
    ),
    Gate(
        "unresolved",
        "a resolution above the tolerance",
        "About {draws} would do.",
        remedy="more draws",
        plot="autocorrelation",
    ),
    Gate(
        "density_disputed",
        "a block contradicts the sampler's own `log_density`, but a sound model sides with it",
        f"Mend {{block}} or log_density, whichever is wrong. {ON_PURPOSE}",
    ),
    Gate(
        "no_model",
        "`diagnose` has no model and no density, and no updates contradict each other",
        "For a verdict, add {add}.",
    ),
    Gate(
        "density_differs",
        "the sampler's `log_density` is not the model's",
        "Compare that term of log_density with the {model} model.",
    ),
    Gate(
        "density_raises",
        "the sampler's `log_density` raises an error at a state that `init` made",
        "Mend log_density, or remove it: no check needs it.",
    ),
    Gate(
        "unconfirmed",
        "a block fails its test, perhaps for want of its true state, and the chain shows no fault",
        "Define restore(values, data, rng) to rebuild the state, or ask for a finer tolerance.",
    ),
    Gate(
        "not_tested",
        "`diagnose` could test a block only as part of the whole chain",
        "Define restore(values, data, rng) to rebuild the state, or draw it in the baseline.",
        verdict="agree",
    ),
    Gate(
        "these_data_only",
        "a block is exact, but is faulty once a coincidence in the data is removed",
        "Read how {block} uses {keys}, unless it is meant for such data alone.",
        verdict="agree",
    ),
    Gate(
        "range_too_short",
        "a block cannot draw some values at which its conditional has mass",
        "Look for a floor, a cap or a truncation in {block}, unless it is meant.",
        verdict="agree",
    ),
    _note("may_contradict", "two updates fit no density, but a valid sampler could explain that"),
    _note("pair_not_tested", "why two updates were not tested against each other"),
    _note("no_blocks", "why the sampler's updates could not be checked one by one"),
    _note("densities_match", "the log densities of the models and the sampler are the same"),
    _note("not_run", "why `calibrate` left out its two joint tests"),
    _note("reading", "how a file or an object was read, and what was set aside"),
    _note("unsaved", "a script has no draws of a latent variable, or of one that `saved` omits"),
    _note("matched", "names or shapes that differ, and were taken as the same"),
    _note("weighted", "how the draws' weights were applied"),
    _note("engine", "what an engine had to do, or could not do, to get its draws"),
    _note("relabelled", "the components were sorted, and which labels that set aside"),
    Gate(
        "other_order",
        "the sides differ only in the order of components, a sign, a rotation or clusters' labels",
        "If the labels are arbitrary, use {sort}.",
        verdict="agree",
    ),
    _note("quantities", "what the function `quantities` returns was compared, not the variables"),
    _note("absent", "NaN marks an absent parameter on both sides, or is in what was not compared"),
    _note("part_tested", "only the draws that burn-in or copied chains leave sound were tested"),
    _note("resampled", "draws repeat in no order, so the errors count each one's copies together"),
    _note("rounded", "one side has few digits, so the other was rounded alike"),
    _note("constant", "a quantity varies only by rounding error, so it is compared by value"),
    _note("margins_only", "the baseline gives no joint distribution, so dependence is untested"),
    _note("same_draws", "both sides hold the very same draws"),
)
GATES = {gate.code: gate for gate in _TABLE}


def is_sound(engine: EngineResult) -> bool:
    """Whether no finding makes this engine's draws unreliable for a comparison."""
    return all(f.verdict == "agree" or GATES[f.code].spares_draws for f in engine.findings)


def remedies(findings: tuple[Finding, ...]) -> set[Remedy]:
    """The remedies for those of the findings that prevent "agree"."""
    gates = (GATES[finding.code] for finding in findings if finding.verdict != "agree")
    return {gate.remedy for gate in gates if gate.remedy}


def cure_for_sampler(finding: Finding) -> str:
    """The finding's cure, as worded for a user whose sampler is run by samplercheck."""
    return GATES[finding.code].cure_for_sampler.format(**finding.details) or finding.cure
