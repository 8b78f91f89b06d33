"""Translating the names in an older Stan program: of distributions, functions and variables.

Each public function is a rewrite for `older_syntax`, and edits the tokens in place.
"""

import re

from samplercheck.engines.stan.language.older_conditions import is_real
from samplercheck.engines.stan.language.source import RENAMED, TYPE
from samplercheck.engines.stan.language.tokens import Tokens

CONSTRAINTS = ("lower", "upper", "offset", "multiplier")
NEW_KEYWORDS = {
    *CONSTRAINTS,
    *("array", "tuple", "target", "jacobian", "profile", "fatal_error"),
    *("complex", "complex_vector", "complex_row_vector", "complex_matrix"),
    *("sum_to_zero_vector", "sum_to_zero_matrix"),
    *("row_stochastic_matrix", "column_stochastic_matrix"),
}
NEW_NAMES = {
    "increment_log_prob": "target += ",
    "get_lp": "target",
    "multiply_log": "lmultiply",
    "binomial_coefficient_log": "lchoose",
    "cov_exp_quad": "gp_exp_quad_cov",
}
# Stan's own distributions.
DISCRETE = re.compile(
    r"(bernoulli|binomial|categorical)(_logit(_glm)?)?|beta_(neg_)?binomial|discrete_range"
    r"|(neg_binomial_2|poisson)(_log(_glm)?)?|neg_binomial|(dirichlet_)?multinomial"
    r"|multinomial_logit|ordered_(logistic(_glm)?|probit)|hypergeometric|yule_simon"
)
CONTINUOUS = re.compile(
    r"(std_|log|skew_|exp_mod_)?normal|normal_id_glm|student_t|cauchy|(log)?logistic|gumbel"
    r"|((skew_)?double_)?exponential|((scaled_)?inv_)?chi_square|(inv_)?gamma|weibull|frechet"
    r"|rayleigh|wiener|pareto(_type_2)?|beta(_proportion)?|von_mises|uniform|dirichlet|lkj_cov"
    r"|(multi_(normal|gp|student_t)|lkj_corr|(inv_)?wishart)(_cholesky)?|multi_normal_prec"
    r"|gaussian_dlm_obs"
)
# What programs often defined for themselves, before Stan had it.
NEWER_FUNCTION = re.compile(
    r"(dirichlet_multinomial|beta_neg_binomial|beta_proportion|discrete_range|loglogistic|frechet"
    r"|multinomial_logit|ordered_probit|skew_double_exponential|std_normal|pareto_type_2|von_mises"
    r"|yule_simon|multi_student_t_cholesky|(inv_)?wishart_cholesky|hmm_marginal|quantile|to_int"
    r"|gp_(exp_quad|exponential|matern32|matern52|periodic|dot_prod)_cov|reverse|add_diag|chol2inv"
    r"|norm1|norm2|identity_matrix|matrix_power|lambert_w0|log_inv_logit_diff)"
    r"(_(lp[dm]f|lc?cdf|cdf|rng|(c?cdf_)?log))?"
)
OLD_SUFFIX = re.compile(r"(?P<distribution>\w+?)(_(?P<tail>c?cdf))?_log")
NEEDS_BAR = ("_lpdf", "_lpmf", "_cdf", "_lcdf", "_lccdf")


def keywords_as_names(tokens: Tokens) -> None:
    """Rename what is called `offset`, `lower` or another word that has since become a keyword."""
    names = {tokens[one.at] for one in tokens.declared} | _own_functions(tokens)
    for at in tokens.find(*(names & NEW_KEYWORDS)):
        if not _is_keyword_here(tokens, at):
            tokens.edited[at] += RENAMED


def _is_keyword_here(tokens: Tokens, at: int) -> bool:
    """A program can use a word in both ways, as in `real<lower=lower> x`."""
    if tokens[at] in CONSTRAINTS:
        is_in_type = any(at in one.type for one in tokens.declared)
        return is_in_type and tokens[at + 1] == "="
    if tokens[at] == "array":
        return bool(TYPE.fullmatch(tokens[tokens.after_indices(at + 1)]))
    return tokens[at] == "target" and tokens[at + 1] in ("+=", "(")


def jacobian_suffix(tokens: Tokens) -> None:
    """Rename a function such as `log_jacobian`, if it is called where that suffix now forbids."""
    special = [one for one in tokens.functions if tokens[one.at].endswith("_jacobian")]
    allowed = [one.body for one in special]
    allowed += [tokens.inside(at + 1) for at in tokens.find("parameters") if tokens[at + 1] == "{"]
    misplaced = {tokens[at] for at in tokens.calls() if not any(at in span for span in allowed)}
    for at in tokens.find(*({tokens[one.at] for one in special} & misplaced)):
        tokens.edited[at] += RENAMED


def removed_functions(tokens: Tokens) -> None:
    """Replace the functions that Stan no longer has, unless the user has defined them."""
    own = _own_functions(tokens)
    for at in (at for at in tokens.calls() if tokens[at] not in own):
        arguments, commas = tokens.inside(at + 1), tokens.commas(at + 1)
        tokens.edited[at] = NEW_NAMES.get(tokens[at], tokens[at])
        # fabs and if_else made a real of an integer, which matters in a division.
        if tokens[at] == "fabs":
            tokens.edited[at] = "abs"
            if arguments and not is_real(tokens, arguments):
                tokens.surround(range(at + 1, arguments.stop + 1), "(1.0 * ", ")")
        elif tokens[at] == "if_else" and len(commas) == 2:
            tokens.edited[at] = "(1.0 * ("
            tokens.edited[commas[0]], tokens.edited[commas[1]] = ") ? (", ") : ("
            tokens.edited[arguments.stop] = ")))"


def log_suffix(tokens: Tokens) -> None:
    """`normal_log(y, m, s)` becomes `normal_lpdf(y | m, s)`, and so for the two log tails.

    In `y ~ poisson_log(a)` the suffix is part of a distribution's name, and stays.
    """
    own = _own_functions(tokens)
    for at in tokens.calls():
        old = OLD_SUFFIX.fullmatch(tokens[at])
        if not old or not _is_stans(distribution := old["distribution"]) or tokens[at] in own:
            continue
        if tokens[at - 1] != "~":
            tokens.edited[at] = _new_name(old, is_discrete=bool(DISCRETE.fullmatch(distribution)))
            _add_bar(tokens, at)
        elif not (_is_stans(tokens[at]) or old["tail"] or _defines(own, tokens[at])):
            tokens.edited[at] = distribution


def own_log_suffix(tokens: Tokens) -> None:
    """Rename a user's `foo_log` if the program has `~ foo(...)`, and its tails if it truncates.

    Any other function may still end in `_log`, and is left alone.
    """
    own = _own_functions(tokens)
    for function in tokens.functions:
        if not (old := OLD_SUFFIX.fullmatch(tokens[function.at])):
            continue
        distribution = old["distribution"]
        uses = [at for at in tokens.find(distribution) if tokens[at - 1] == "~"]
        if old["tail"]:
            uses = [at for at in uses if tokens[tokens.partner(at + 1) + 1] == "T"]
        first = [tokens.type_of(one.at) for one in tokens.declared if one.at > function.at][:1]
        new = _new_name(old, is_discrete=first == ["int"])
        is_defined = new in own if old["tail"] else _defines(own, distribution)
        if uses and not is_defined and not _is_stans(distribution):
            tokens.edited[function.at] = new
            for at in tokens.calls():
                if tokens[at] == old[0] and tokens[at - 1] != "~":
                    tokens.edited[at] = new
                    _add_bar(tokens, at)


def missing_bar(tokens: Tokens) -> None:
    """`normal_cdf(y, m, s)` becomes `normal_cdf(y | m, s)`."""
    for at in tokens.calls():
        if tokens[at].endswith(NEEDS_BAR) and tokens[at - 1] != "~":
            _add_bar(tokens, at)


def own_functions_that_stan_has(tokens: Tokens) -> None:
    """Rename a user's function or distribution that Stan has since gained.

    Stan's own may have other parameters, and must not be run in its place. In today's syntax such a
    definition can be an overload, so this is only for a program that is known to be older.
    """
    own = _own_functions(tokens)
    for at in (at - 1 for at in tokens.find("(")):
        if newer := NEWER_FUNCTION.fullmatch(name := tokens[at].replace("_lup", "_lp")):
            is_own_distribution = _defines(own, name) or f"{name}_log" in own
            if name in own or (tokens[at - 1] == "~" and is_own_distribution):
                tokens.edited[at] = tokens[at].replace(newer[1], newer[1] + RENAMED, 1)


def _own_functions(tokens: Tokens) -> set[str]:
    return {tokens[function.at] for function in tokens.functions}


def _defines(functions: set[str], distribution: str) -> bool:
    return bool(functions & {f"{distribution}_lpdf", f"{distribution}_lpmf"})


def _is_stans(distribution: str) -> bool:
    return bool(DISCRETE.fullmatch(distribution) or CONTINUOUS.fullmatch(distribution))


def _new_name(old: re.Match[str], is_discrete: bool) -> str:
    return f"{old['distribution']}_l{old['tail'] or ('pmf' if is_discrete else 'pdf')}"


def _add_bar(tokens: Tokens, call: int) -> None:
    """Put a bar after the first argument, if a comma is there."""
    if tokens[end := tokens.until(call + 2, ",", "|").stop] == ",":
        tokens.edited[end] = " |"
