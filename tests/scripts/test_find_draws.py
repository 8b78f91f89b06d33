"""Finding the draws among all that a script holds."""

import numpy as np
import pytest

from samplercheck.errors import InputError
from samplercheck.readers.raw.values import Labelled
from samplercheck.scripts.documents import Source
from samplercheck.scripts.find_draws import find_draws
from samplercheck.scripts.names import ModelNames
from samplercheck.scripts.records import WHOLE, Attributes, Outcome
from samplercheck.views.wording import Wording

NAMES = ModelNames({"mu": (), "beta": (2,)}, ("mu", "beta"))
X, OTHER = np.random.default_rng(0).normal(size=(2, 200, 3))
MU, BETA = X[:, 0], X[:, 1:]


def matrix(values, columns=("mu", "beta[1]", "beta[2]")):
    return Labelled(values, ("", ""), ((), columns))


def found(variables, saved=(), language="r", names=NAMES):
    outcome = Outcome(variables, dict(saved), {}, (), {}, (), 0.0)
    return find_draws(Source("fit", language, ""), outcome, names).draws


def refusal(*arguments, **keywords):
    with pytest.raises(InputError) as caught:
        found(*arguments, **keywords)
    return Wording(script_flags=()).text(str(caught.value))


@pytest.mark.parametrize(
    ("variables", "saved"),
    [
        ({"mu": MU, "beta": BETA, "y": OTHER}, {}),
        ({"mu": MU, "beta": BETA.T}, {}),
        ({"mu": MU[-1], "beta": BETA[-1], "out": matrix(X)}, {}),
        ({"out": matrix(X, ("mu", "beta1", "beta2")), "summary": matrix(X[:5])}, {}),
        ({"fit": {"mu": MU, "beta": BETA, "rate": np.array(0.3)}}, {}),
        ({"model": Attributes(mu=MU[-1], trace={"mu": MU, "beta": BETA})}, {}),
        ({"draws": [{"mu": row[0], "beta": row[1:]} for row in X]}, {}),
        ({"all": matrix(np.vstack([OTHER[:50], X])), "kept": matrix(X)}, {}),
        ({"out": matrix(np.vstack([np.full((1, 3), np.nan), X, np.zeros((1, 3))]))}, {}),
        ({"mu": MU, "beta": OTHER[:, 1:]}, {"beta": BETA}),
        ({"out": matrix(OTHER)}, {WHOLE: matrix(X)}),
    ],
)
def test_these_all_hold_the_same_chain(variables, saved):
    draws = found(variables, saved)
    assert np.array_equal(np.column_stack(list(draws.quantities().values())), X)


@pytest.mark.parametrize(
    "variables",
    [
        {"chains": [matrix(OTHER), matrix(X)], "out": matrix(X)},
        {"chain1": matrix(OTHER), "chain2": matrix(X)},
        {"mu": np.stack([OTHER[:, 0], MU]), "beta": np.stack([OTHER[:, 1:], BETA])},
    ],
)
def test_a_script_may_run_several_chains(variables):
    draws = found(variables)
    assert draws.lengths == (200, 200)
    assert np.array_equal(draws.chains()[1]["mu"], MU)


def test_with_no_model_a_saved_array_is_one_chain():
    draws = found({}, {"beta": BETA}, "python", ModelNames())
    assert (draws.lengths, draws.shapes) == ((200,), {"beta": (2,)})


def test_a_chain_that_breaks_down_keeps_its_nans():
    broken = np.where(np.arange(200) < 150, MU, np.nan)
    assert found({"mu": broken, "beta": BETA}).lengths == (200,)


def test_two_different_fits_are_a_choice_for_the_user():
    said = refusal({"first": matrix(X), "second": matrix(OTHER)})
    assert "in first or in second" in said
    assert said.endswith("--saved first.")


@pytest.mark.parametrize(
    ("variables", "language", "flags"),
    [
        ({"fit": {"B": BETA, "M": MU}}, "r", "--saved 'mu=fit$M' --saved 'beta=fit$B'"),
        ({"m": Attributes(mu_draws=MU), "B": BETA}, "python", "mu=m.mu_draws --saved beta=B"),
    ],
)
def test_with_no_draws_under_the_models_names_the_error_gives_the_flag(variables, language, flags):
    said = refusal(variables, language=language)
    assert "(200 x 2)" in said
    assert flags in said
