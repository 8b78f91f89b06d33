"""R's stand-ins: what they return, what they say of the call, and what they refuse."""

from io import BytesIO

import numpy as np
import pytest
from numpy.random import PCG64, Generator, default_rng

from samplercheck.suite.instrument.call_origin import current_origin
from samplercheck.suite.instrument.r_messages import Message, read_message, write_message
from samplercheck.suite.instrument.random_errors import Reseeded, Untranslatable


class Witness(Generator):
    """Records each call's method, arguments and origin."""

    def __init__(self):
        super().__init__(PCG64(1))
        self.calls = []

    def __getattribute__(self, name):
        found = super().__getattribute__(name)
        if name not in vars(Generator) or name.startswith("_"):
            return found

        def method(*given, **named):
            self.calls.append((name, given, current_origin()))
            return getattr(self.plain, name)(*given, **named)

        return method

    @property
    def plain(self):
        return default_rng(len(self.calls))


def calls_of(r, code):
    r(code, witness := Witness())
    return witness.calls


def test_numbers_keep_every_digit_both_ways(r):
    assert r("rnorm(1, 1/3, pi)", default_rng(1)) == default_rng(1).normal(1 / 3, np.pi)
    many = r("stats::rnorm(1e5, 1:1e5)", default_rng(1))
    np.testing.assert_array_equal(many, default_rng(1).normal(np.arange(1, 10**5 + 1)))


def test_a_message_survives_and_one_cut_short_is_an_error():
    message = Message(["", "μ"], {"none": np.array([]), "some": np.array([np.nan, -np.inf, 0.1])})
    write_message(stream := BytesIO(), message)
    np.testing.assert_equal(vars(read_message(BytesIO(stream.getvalue()))), vars(message))
    with pytest.raises(EOFError):
        read_message(BytesIO(stream.getvalue()[:-1]))


def test_with_the_switch_off_the_functions_are_as_they_were(r):
    r("rnorm(1)", default_rng(1))
    code = "set.seed(1); c(rnorm(2), rgamma(2, 3, 4), rt(1, 3, 1), sample.int(5))"
    np.testing.assert_array_equal(r(code), r(f"with(originals, {{{code}}})"))
    assert r("identical(lapply(originals, formals), sapply(names(originals), formals))")[0] == 1


def test_redirected_calls_leave_the_seed_of_r_alone(r):
    code = "before <- .Random.seed; rnorm(rpois(1, 50)); sample(3); identical(before, .Random.seed)"
    assert r(code, default_rng(1))[0] == 1


def test_every_function_of_stats_that_draws_is_replaced(r):
    code = """
    r_names <- setdiff(grep("^r", getNamespaceExports("stats"), value = TRUE), "runmed")
    used <- lapply(mget(r_names, asNamespace("stats")), function(f) all.names(body(f)))
    draws <- mapply(function(name, all) paste0("C_", name) %in% all, r_names, used)
    vapply(used[draws], function(all) "is_on" %in% all, NA)"""
    assert r(code).tolist() == [1] * 22


# Results that are not random, or of which only the form is compared.
ALIKE = [
    *("rnorm(4, c(1, NA, Inf, 2), c(0, 1, 1, -1))", "rnorm(2, numeric())", "rnorm(0)"),
    *("rnorm(-1)", "rnorm()", "rnorm(1, 'a')", "rnorm(1, NULL)", "rnorm(2.9, 1:3, 0)"),
    *("runif(2, 1, c(1, 0))", "rgamma(3, c(0, -1, 1), c(1, 1, Inf))", "rgamma(1, 1, 0)"),
    *("rgamma(1, 1, 2, 3)", "rgamma(1)", "rbeta(3, c(0, 1, Inf), c(1, 0, Inf))", "rchisq(1, 0)"),
    *("rexp(2, c(-1, Inf))", "rt(1, 0)", "rbinom(4, c(3, 3, 1.5, 1), c(0, 1, 0.5, 2))"),
    *("rpois(2, c(0, -1))", "rgeom(2, 0:1)", "rnbinom(1, 1, 0.5, 2)", "rhyper(2, 2, 0, 2:3)"),
    *("sample(3, 4)", "sample(2, 1, prob = c(NA, 1))", "sample(2, 1, prob = 1:3)", "sample(1)"),
    *("sample(integer())", "sample(c(a = 'x'))", "sample(3, 1, prob = c(0, 0, 5))"),
    *("rmultinom(2, 3, c(a = 0, b = 2))", "rWishart(1, 1, diag(2))", "rmultinom(1, 1, 0)"),
    *("is.na(rnorm(3, 0, c(1, -1)))", "length(rnorm(c(7, 7, 7)))", "typeof(rpois(1, 1e12))"),
    *("typeof(sample(5))", "typeof(rbinom(2, 5, 0.5))", "typeof(rgeom(1, 0.5))"),
    *("dim(rWishart(2, 3, diag(3)))", "attributes(rnorm(4, diag(2)))"),
]


@pytest.mark.parametrize("call", ALIKE)
def test_edge_cases_give_the_values_types_warnings_and_errors_of_r(r, call):
    code = f"""
    said <- character()
    value <- withCallingHandlers({call}, warning = function(w) {{
      said <<- c(said, conditionMessage(w), deparse(conditionCall(w)))
      invokeRestart("muffleWarning")
    }})
    c(deparse(value), said)"""
    assert r(code, default_rng(1)) == r(code)


@pytest.mark.parametrize(
    ("call", "function", "numpys", "written"),
    [
        ("rgamma(1, 2, 4)", "rgamma", ("shape", "scale"), {"shape": 2, "rate": 4}),
        ("rgamma(1, 2)", "rgamma", ("shape", "scale"), {"shape": 2, "rate": 1}),
        ("rgamma(1, sc = 4, 2)", "rgamma", ("shape", "scale"), {"shape": 2, "scale": 4}),
        ("stats::rnorm(1, sd = 4, 2)", "rnorm", ("loc", "scale"), {"mean": 2, "sd": 4}),
        ("rbeta(1, 2, 4)", "rbeta", ("a", "b"), {"shape1": 2, "shape2": 4}),
        ("rexp(1, 4)", "rexp", ("scale",), {"rate": 4}),
        ("(function(k = 4) rexp(1, k))()", "rexp", ("scale",), {"rate": 4}),
        ("sample(5, 1)", "sample", (), {}),
        ("sapply(1, rchisq, 3)", "rchisq (in sapply)", ("df",), {"df": 3}),
    ],
)
def test_one_call_is_made_and_its_origin_gives_what_was_written(r, call, function, numpys, written):
    [(_, given, origin)] = calls_of(r, call)
    found = {}
    for parameter, value in zip(numpys, given, strict=False):
        name, convert = origin.parameters.get(parameter, (parameter, float))
        found[name] = convert(value)
    assert (origin.function, found, origin.line) == (function, written, ("user.R", 1))


def test_the_uniform_of_a_metropolis_step_is_a_scalar(r):
    assert [call[:2] for call in calls_of(r, "runif(1)")] == [("uniform", (0, 1, None))]


SCRIPT = """\
keep <- function(x) {
  y <- 1
  c(sum(matrix(x)), y)
}
timed <- function(code) system.time(code, gcFirst = FALSE)
sweep <- function(at) {
  a <- rnorm(1, at) # 7
  if (TRUE) {
    b <- 1
    b <- rgamma(1, 2) + runif(1) # 10
  }
  keep(rexp(1)) # 12
  d <- c(1, # not rt(
         rt(1, 3)) # 14
  if (TRUE)
    sample(3) # 16
  timed({
    e <- 1
    e <- matrix(rbeta(1, 1, 1)) # 19
  })
  do.call(rpois, list(1, at)) # 21
  sapply(1, function(i) {
    rchisq(1, 2) # 23
  })
}
for (i in 1:4) {
  if (i == 3) sweep <- compiler::cmpfun(sweep)
  sweep(i)
  keep(rlogis(1)) # 29
}
"""


def test_each_call_has_its_own_line_and_a_site_that_is_the_same_in_every_sweep(r):
    origins = [origin for *_, origin in calls_of(r, SCRIPT)]
    lines = [7, 10, 10, 12, 14, 16, 19, 21, 23, 29]
    assert [origin.line for origin in origins] == [("user.R", line) for line in lines] * 4
    sites = [origin.site for origin in origins]
    assert sites == list(dict.fromkeys(sites)) * 4


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        ("set.seed(1)", Reseeded, "it calls set.seed as it runs"),
        ("rwilcox(1, 2, 3)", Untranslatable, "it calls rwilcox, which the check does not know"),
        ("r2dtable(1, 1:2, 1:2)", Untranslatable, "it calls r2dtable, which"),
        ("rt(2, c(1, Inf))", Untranslatable, "rt with a parameter that is 0 or infinite"),
        ("rbeta(1, 0, 0)", Untranslatable, "rbeta with a parameter"),
        ("rpois(1, 1e30)", Untranslatable, "rpois with arguments that NumPy does not take"),
        ("sample(2.5, 1)", Untranslatable, "sample on the one number 2.5"),
    ],
)
def test_what_cannot_be_redirected_is_refused_by_name(r, call, error, words):
    with pytest.raises(error, match=words):
        r(call, default_rng(1))
