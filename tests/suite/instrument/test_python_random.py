"""Which sources of randomness are redirected, which are not, and that all are put back."""

# ruff: noqa: NPY002

import copy
import random
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from numpy.random import PCG64, Generator, RandomState, default_rng
from scipy import stats

from samplercheck.suite.instrument.call_origin import current_origin
from samplercheck.suite.instrument.python_random import Redirection, redirected
from samplercheck.suite.instrument.random_errors import Reseeded, Untranslatable
from samplercheck.suite.instrument.variables import Variable, variables_of

FIRST_NORMAL = default_rng(1).normal()


def held(namespace):
    return [
        Variable(name, partial(namespace.get, name), partial(namespace.__setitem__, name))
        for name in namespace
    ]


def sources():
    return {
        "normal": np.random.normal,
        "gauss": random.gauss,
        "new_rng": default_rng,
        "rng": default_rng(7),
        "state": RandomState(7),
        "python": random.Random(7),
        "rng_normal": default_rng(7).normal,
        "state_randn": RandomState(7).randn,
        "python_gauss": random.Random(7).gauss,
        "rvs": stats.norm.rvs,
        "frozen": stats.norm(),
        "frozen_rvs": stats.norm().rvs,
        "seeded": stats.multivariate_normal(seed=7),
    }


CALLS = [
    *("np.random.normal()", "np.random.randn()", "random.gauss(0, 1)", "normal()", "gauss(0, 1)"),
    *("np.random.default_rng().normal()", "new_rng().normal()", "new_rng(rng).normal()"),
    *("rng.normal()", "state.randn()", "python.gauss(0, 1)", "new_rng(state).normal()"),
    *("rng_normal()", "state_randn()", "python_gauss(0, 1)"),
    *("stats.norm.rvs()", "rvs()", "frozen.rvs()", "frozen_rvs()", "frozen.rvs(None, None)"),
    *("stats.norm.rvs(random_state=state)", "stats.norm.rvs(random_state=np.random)"),
    *("stats.multivariate_normal.rvs()", "seeded.rvs()"),
]


@pytest.mark.parametrize("call", CALLS)
def test_each_source_draws_from_the_generator(call):
    namespace = sources()
    with redirected(default_rng(1), held(namespace)):
        assert eval(call, globals(), namespace) == FIRST_NORMAL


@pytest.mark.parametrize("call", [c for c in CALLS if "rng()" not in c and "rng(state" not in c])
def test_with_no_target_the_stand_ins_give_the_originals_numbers(call):
    def value(namespace):
        np.random.seed(3)
        random.seed(3)
        return eval(call, globals(), namespace)

    expected, namespace = value(sources()), sources()
    with Redirection(held(namespace)):
        assert value(namespace) == expected


def test_everything_is_put_back_even_after_an_error():
    def everything():
        owners = np.random, random, stats.rv_discrete, type(stats.wishart), type(stats.norm())
        own = namespace["seeded"].random_state
        return [dict(vars(owner)) for owner in owners], dict(namespace), own, random.getstate()

    namespace = sources()
    before, numpys = everything(), np.random.get_state()
    with suppress(ZeroDivisionError), redirected(default_rng(1), held(namespace)):
        for call in [*CALLS, "1 / 0"]:
            eval(call, globals(), namespace)
    assert everything() == before
    np.testing.assert_equal(np.random.get_state(), numpys)
    assert namespace["rng"].normal() == default_rng(7).normal()


def test_the_target_can_be_switched_and_nested():
    with Redirection() as redirection:
        for seed in range(3):
            with redirection.drawing_from(default_rng(seed)):
                with redirected(default_rng(1)):
                    assert stats.norm.rvs() == FIRST_NORMAL
                assert np.random.normal() == default_rng(seed).normal()


def test_a_generator_made_before_the_drawing_is_redirected_wherever_it_is_kept():
    with Redirection() as redirection:
        local = np.random.default_rng(7)
        with redirection.drawing_from(default_rng(1)):
            assert local.normal() == FIRST_NORMAL
        with redirection.drawing_from(local):
            assert np.random.normal() == default_rng(7).normal()


def test_a_generator_in_an_attribute_is_found_and_one_in_a_default_is_said_to_be_missed():
    class Sampler:
        def __init__(self):
            self.rng = default_rng(7)

        def step(self, spare=RandomState(0)):  # noqa: B008
            return self.rng.normal()

    step = Sampler().step
    with Redirection(variables_of({"step": step})) as redirection:
        with redirection.drawing_from(default_rng(1)):
            assert step() == FIRST_NORMAL
        assert redirection.missed == ["spare"]


@pytest.mark.parametrize(
    "call",
    [
        "np.random.default_rng(5).normal()",
        "np.random.RandomState(5).normal()",
        "random.Random(5).random()",
        "stats.norm.rvs(random_state=5)",
        "stats.multivariate_normal(seed=5).rvs()",
        "copy.deepcopy(rng).normal()",
        "copy.deepcopy(state).normal()",
        "copy.deepcopy(python).random()",
    ],
)
def test_a_generator_seeded_or_copied_within_the_block_repeats_its_numbers(call):
    namespace = sources() | {"copy": copy}
    expected = eval(call, globals(), namespace)
    with redirected(default_rng(1), held(namespace)):
        assert eval(call, globals(), namespace) == expected


@pytest.mark.parametrize(
    "function",
    ["np.random.seed", "np.random.set_state", "random.seed", "state.seed", "python.seed"],
)
def test_seeding_is_refused_even_if_the_sampler_catches_the_exception(function):
    namespace = sources()
    with (
        pytest.raises(Reseeded, match=f"^it calls {function} as it runs$"),
        redirected(default_rng(1), held(namespace)),
        suppress(Exception),
    ):
        eval(f"{function}(1)", globals(), namespace)


@pytest.mark.parametrize(
    ("statement", "error"),
    [("rng = new_rng(5)", Reseeded), ("rng.bit_generator.state = {}", Untranslatable)],
)
def test_other_ways_to_seed_a_held_generator_are_refused(statement, error):
    namespace = sources()
    with pytest.raises(error, match="rng"), redirected(default_rng(1), held(namespace)):
        exec(statement, globals(), namespace)


class Witness(Generator):
    def gamma(self, shape, scale):
        return current_origin(), {"shape": shape, "scale": scale}

    def beta(self, a, b):
        return current_origin(), {"a": a, "b": b}

    def normal(self, loc, scale):
        return current_origin(), {"loc": loc, "scale": scale}

    def exponential(self, scale):
        self.seen = current_origin(), {"scale": scale}
        return 1.0


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        ("np.random.gamma", {"shape": 2, "scale": 4}),
        ("state.gamma", {"shape": 2, "scale": 4}),
        ("rng.beta", {"a": 2, "b": 4}),
        ("random.gammavariate", {"alpha": 2, "beta": 4}),
        ("python.betavariate", {"alpha": 2, "beta": 4}),
        ("random.gauss", {"mu": 2, "sigma": 4}),
        ("random.expovariate", {"lambd": 4}),
    ],
)
def test_the_origin_gives_back_the_call_as_it_was_written(function, arguments):
    namespace, witness = sources(), Witness(PCG64(0))
    with redirected(witness, held(namespace)):
        result = eval(function, globals(), namespace)(**arguments)
    origin, numpys = getattr(witness, "seen", result)
    written = {}
    for parameter, value in numpys.items():
        name, convert = origin.parameters.get(parameter, (parameter, float))
        written[name] = convert(value)
    assert (origin.function, written) == (function, arguments)
    assert current_origin() is None
