"""Updates are held against each other with no density. Nothing here is statistical: a valid sampler
closes every path to rounding error, and a faulty one misses by far more, whatever the seed."""

import numpy as np
import pytest
from scipy import special, stats

from samplercheck import diagnose, make_case
from samplercheck.steps import slice_step
from samplercheck.workflows.blocks.contradictions import check_consistency

Y = np.array([2.1, 3.9, 1.2, 6.5, 4.4, -0.7])
X = np.column_stack([np.ones(6), np.linspace(-1, 2, 6)])


def checked(blocks, start, seed):
    sampler = {"init": lambda data, rng: dict(start), "BLOCKS": blocks}
    return check_consistency(make_case(sampler, warmup=100)._case, seed)


def statuses(found):
    return {block.name: block.status for block in found.blocks}


def blamed(found):
    return {name: s for name, s in statuses(found).items() if s in ("faulty", "suspect")}


def ridge(prior_weight=1.0, scale=1.0):
    """beta ~ N(0, sigma2 tau2), so each of the three updates reads both other variables."""

    def beta(s, d, rng):
        v = np.linalg.inv(X.T @ X + np.eye(2) / s["tau2"])
        return {"beta": rng.multivariate_normal(v @ X.T @ Y * scale, s["sigma2"] * v)}

    def sigma2(s, d, rng):
        squares = np.sum((scale * Y - X @ s["beta"]) ** 2)
        squares += prior_weight * s["beta"] @ s["beta"] / s["tau2"]
        return {"sigma2": (scale**2 + squares / 2) / rng.gamma(2 + 4)}

    def tau2(s, d, rng):
        return {"tau2": (3 + s["beta"] @ s["beta"] / s["sigma2"] / 2) / rng.gamma(3 + 1)}

    return (beta, tau2, sigma2), {"beta": np.zeros(2), "sigma2": scale**2, "tau2": 1.0}


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_full_conditionals_fit_one_density_at_any_scale(scale, seed):
    found = checked(*ridge(scale=scale), seed)
    assert set(statuses(found).values()) == {"passes"}
    assert "3 pairs" in found.shown


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_update_that_every_contradiction_shares_is_faulty(scale, seed):
    assert blamed(checked(*ridge(0.9, scale), seed)) == {"sigma2": "faulty"}


def test_one_contradiction_alone_makes_two_suspects(seed):
    (beta, _, sigma2), start = ridge(0.0)
    assert blamed(checked((beta, sigma2), start, seed)) == {"beta": "suspect", "sigma2": "suspect"}


@pytest.mark.slow
def test_draws_in_one_function_are_held_against_each_other(seed):
    def sweep_of(blocks):
        def sweep(state, data, rng):
            for block in blocks:
                state = state | block(state, data, rng)
            return state

        return (sweep,)

    (right, start), (wrong, _) = ridge(), ridge(0.5)
    assert statuses(checked(sweep_of(right), start, seed)) == {"sweep": "passes"}
    assert blamed(checked(sweep_of(wrong), start, seed)) == {"sweep": "faulty"}


def log_p(mu, tau, power=1.0):
    return 4 * np.log(tau) - tau - tau * power * np.sum((Y - mu) ** 2) / 2 - mu**2 / 50


def draw_mu(s, d, rng):
    v = 1 / (6 * s["tau"] + 1 / 25)
    return {"mu": rng.normal(v * s["tau"] * Y.sum(), np.sqrt(v))}


def gamma_walk(has_hastings=True, power=1.0):
    def step_tau(s, d, rng):
        old = s["tau"]
        new = rng.gamma(8, old / 8)
        ratio = log_p(s["mu"], new, power) - log_p(s["mu"], old, power)
        ratio += has_hastings * (15 * np.log(old / new) + 8 * (new / old - old / new))
        return {"tau": new if np.log(rng.random()) < ratio else old}

    return step_tau


START = {"mu": 2.0, "tau": 0.3}


def test_a_metropolis_step_fits_a_gibbs_step_only_with_the_same_target(seed):
    assert set(statuses(checked((draw_mu, gamma_walk()), START, seed)).values()) == {"passes"}
    assert len(blamed(checked((draw_mu, gamma_walk(power=1.1)), START, seed))) == 2


def test_a_missing_hastings_term_contradicts_itself(seed):
    found = checked((draw_mu, gamma_walk(has_hastings=False)), START, seed)
    assert blamed(found) == {"step_tau": "faulty"}
    assert "Hastings" in found.blocks[1].message


@pytest.mark.parametrize("power", [1.0, 1.1])
def test_a_slice_step_is_held_against_a_gibbs_step(power, seed):
    def slice_tau(s, d, rng):
        u = slice_step(np.log(s["tau"]), lambda u: log_p(s["mu"], np.exp(u), power) + u, rng)
        return {"tau": np.exp(u)}

    wanted = "passes" if power == 1 else "suspect"
    assert set(statuses(checked((draw_mu, slice_tau), START, seed)).values()) == {wanted}


@pytest.mark.parametrize("power", [1.0, 1.1])
def test_a_cache_follows_the_path_while_tuning_stays(power, seed):
    def mu_and_cache(s, d, rng):
        mu = draw_mu(s, d, rng)["mu"]
        return {"mu": mu, "_lp": log_p(mu, s["tau"], power)}

    def tuned_walk(s, d, rng):
        new = s["tau"] * np.exp(s["_width"] * rng.normal())
        lp = log_p(s["mu"], new, power)
        is_taken = np.log(rng.random()) < lp - s["_lp"] + np.log(new / s["tau"])
        tuning = {"_n": s["_n"] + 1, "_width": s["_width"] * np.exp((is_taken - 0.4) / s["_n"])}
        return tuning | ({"tau": new, "_lp": lp} if is_taken else {})

    found = checked((mu_and_cache, tuned_walk), START | {"_lp": 0.0, "_n": 5, "_width": 1.0}, seed)
    assert set(statuses(found).values()) == {"passes" if power == 1 else "suspect"}


@pytest.mark.parametrize("spread", [1.0, 1.2])
def test_discrete_labels_are_held_against_their_means(spread, seed):
    def labels(s, d, rng):
        odds = ((Y - s["m"][0]) ** 2 - (Y - s["m"][1]) ** 2) / (2 * 9 * spread)
        return {"z": (rng.random(6) < special.expit(odds)).astype(int)}

    def means(s, d, rng):
        v = 1 / (np.bincount(s["z"], minlength=2) / 9 + 1 / 4)
        return {"m": rng.normal(v * np.bincount(s["z"], Y, 2) / 9, np.sqrt(v))}

    found = checked((labels, means), {"z": np.zeros(6, int), "m": np.array([0.0, 3.0])}, seed)
    assert set(statuses(found).values()) == {"passes" if spread == 1 else "suspect"}


@pytest.mark.parametrize("offset", [0, 1])
def test_a_discrete_metropolis_step_is_held_against_a_gibbs_step(offset, seed):
    def count(s, d, rng):
        new = rng.integers(1, 6)
        logs = [
            stats.norm.logpdf(Y[: k + offset], s["mu"], 4).sum() + 2.5 * k for k in (s["k"], new)
        ]
        return {"k": new if np.log(rng.random()) < logs[1] - logs[0] else s["k"]}

    def mean(s, d, rng):
        return {"mu": rng.normal(Y[: s["k"]].mean(), 4 / np.sqrt(s["k"]))}

    found = checked((count, mean), {"k": 2, "mu": 2.0}, seed)
    assert set(statuses(found).values()) == {"suspect" if offset else "passes"}


@pytest.mark.parametrize("left", [1.0, 0.5])
def test_the_sites_of_a_lattice_are_held_against_their_neighbours(left, seed):
    def heat_bath(s, d, rng):
        spins = s["s"].copy()
        for i in range(8):
            field = 0.4 * (left * spins[i - 1] + spins[(i + 1) % 8])
            spins[i] = 1 if rng.random() < special.expit(2 * field) else -1
        return {"s": spins}

    found = checked((heat_bath,), {"s": np.ones(8, int)}, seed)
    assert statuses(found) == {"heat_bath": "passes" if left == 1 else "faulty"}


def draw_theta(s, d, rng):
    v = 1 / (1 / 2 + s["tau"])
    return {"theta": rng.normal(v * (Y / 2 + s["tau"] * s["mu"]), np.sqrt(v))}


def draw_tau(s, d, rng):
    return {"tau": rng.gamma(5, 1 / (3 + np.sum((s["theta"] - s["mu"]) ** 2) / 2))}


def collapsed_over(directions):
    """mu, with theta integrated out along these orthonormal rows, and given the rest of it."""
    inside = directions.T @ directions
    ones = np.ones(6)

    def collapsed(s, d, rng):
        weights = ones @ inside / (2 + 1 / s["tau"]), ones @ (np.eye(6) - inside) * s["tau"]
        v = 1 / (sum(w.sum() for w in weights) + 0.01)
        return {"mu": rng.normal(v * (weights[0] @ Y + weights[1] @ s["theta"]), np.sqrt(v))}

    return collapsed


@pytest.mark.parametrize(
    "directions",
    [np.eye(6), np.eye(6)[4:], np.array([[1, 2, 3, 4, 5, 3]]) / 8],
    ids=["whole", "elements", "a direction"],
)
@pytest.mark.parametrize("first", [0, 1, 2])
def test_a_collapsed_update_is_never_blamed_wherever_the_sweep_starts(directions, first, seed):
    blocks = (collapsed_over(directions), draw_theta, draw_tau)
    found = checked(blocks[first:] + blocks[:first], START | {"theta": Y}, seed)
    assert not blamed(found)
    assert any("collapsed may integrate out" in note.message for note in found.notes)


def test_a_collapse_that_is_read_before_it_is_redrawn_is_blamed(seed):
    blocks = (collapsed_over(np.eye(6)), draw_tau, draw_theta)
    assert "collapsed" in blamed(checked(blocks, START | {"theta": Y}, seed))


def test_a_working_parameter_is_never_blamed(seed):
    """Parameter expansion for probit regression, in which the scale is never applied to z."""
    signs, v = np.array([1, -1, 1, 1, -1, 1]), np.linalg.inv(X.T @ X)

    def latent(s, d, rng):
        mean = signs * (X @ s["beta"])
        return {"z": signs * (mean - special.ndtri(rng.random(6) * special.ndtr(mean)))}

    def scale(s, d, rng):
        return {"g": np.sqrt(rng.chisquare(6) / np.sum((s["z"] - X @ v @ X.T @ s["z"]) ** 2))}

    def beta(s, d, rng):
        return {"beta": rng.multivariate_normal(s["g"] * v @ X.T @ s["z"], v)}

    found = checked((latent, scale, beta), {"z": 1.0 * signs, "g": 1.0, "beta": np.zeros(2)}, seed)
    assert not blamed(found)
    assert any("working parameter" in note.message for note in found.notes)


def test_sums_in_single_precision_are_no_contradiction(seed):
    y = (Y + 300.3).astype(np.float32)

    def mu(s, d, rng):
        return {"mu": rng.normal(float(y.mean()), np.sqrt(1 / (6 * s["tau"])))}

    def tau(s, d, rng):
        return {"tau": rng.gamma(4, 2 / np.sum((y.astype(float) - s["mu"]) ** 2))}

    assert not blamed(checked((mu, tau), {"mu": 300.0, "tau": 0.3}, seed))


def black_box(weight):
    def sample(data, rng, draws):
        mu, tau, out = 0.0, 1.0, np.empty((draws, 2))
        for i in range(draws):
            mu = rng.normal(Y.mean(), 1 / np.sqrt(6 * tau))
            tau = rng.gamma(4, 1 / (1 + weight * np.sum((Y - mu) ** 2)))
            out[i] = mu, tau
        return {"mu": out[:, 0], "tau": out[:, 1]}

    return sample


def test_with_no_contradiction_the_verdict_says_what_cannot_show_and_what_to_add(seed):
    result = diagnose(make_case(black_box(0.5), draws=500), seed=seed)
    assert (result.verdict, result.faulty_blocks) == ("inconclusive", [])
    assert "No contradiction was found between its updates" in result.headline
    assert "another prior" in result.headline
    assert "log_density" in result.next_step


def test_a_contradiction_names_the_pair_their_lines_and_the_assumption(seed):
    result = diagnose(make_case(black_box(1.0)), seed=seed)
    assert (result.verdict, result.faulty_blocks) == ("disagree", ["mu", "tau"])
    line = black_box(1.0).__code__.co_firstlineno + 3
    assert f"line {line} (mu) and line {line + 1} (tau)" in result.headline
    assert "assumes" in result.headline


@pytest.mark.parametrize("weight", [1.0, 0.0])
def test_labels_drawn_by_choice_may_ignore_only_what_is_not_redrawn(weight, seed):
    """Their spread is wrong. With no weight on one mean, that might be a collapse over it."""

    def labels(s, d, rng):
        chances = np.exp(-((Y[:, None] - s["m"] * [1, weight]) ** 2) / 25)
        return {"z": np.array([rng.choice(2, p=row / row.sum()) for row in chances])}

    def means(s, d, rng):
        v = 1 / (np.bincount(s["z"], minlength=2) / 9 + 1 / 4)
        return {"m": rng.normal(v * np.bincount(s["z"], Y, 2) / 9, np.sqrt(v))}

    found = checked((labels, means), {"z": np.zeros(6, int), "m": np.array([0.0, 3.0])}, seed)
    assert len(blamed(found)) == (2 if weight else 0)


@pytest.mark.parametrize("is_shift", [True, False])
def test_a_non_centred_move_that_leaves_the_effects_to_be_redrawn_is_never_blamed(is_shift, seed):
    def shift(s, d, rng):
        offsets, new = s["theta"] - s["mu"], s["mu"] + rng.normal()
        logs = [-np.sum((Y - mu - offsets) ** 2) / 4 - mu**2 / 200 for mu in (s["mu"], new)]
        return {"mu": new if np.log(rng.random()) < logs[1] - logs[0] else s["mu"]}

    def stretch(s, d, rng):
        scores, new = (s["theta"] - s["mu"]) * s["tau"] ** 0.5, s["tau"] * rng.lognormal(0, 0.5)
        logs = [
            -np.sum((Y - s["mu"] - scores / tau**0.5) ** 2) / 4 + 2 * np.log(tau) - 3 * tau
            for tau in (s["tau"], new)
        ]
        return {"tau": new if np.log(rng.random()) < logs[1] - logs[0] else s["tau"]}

    blocks = (shift if is_shift else stretch, draw_theta)
    assert not blamed(checked(blocks, START | {"theta": Y}, seed))


def test_a_collapse_over_the_signs_of_a_vector_is_not_blamed(seed):
    """The excuse rests on a sample correlation, which by normal theory misses once in 1,000."""

    def given_sizes(s, d, rng):
        sizes, new = np.abs(s["x"]), s["m"] + 0.3 * rng.normal()
        logs = [
            np.logaddexp(-((Y / 4 - m * sizes) ** 2) / 2, -((Y / 4 + m * sizes) ** 2) / 2).sum()
            - 2 * (m - 1) ** 2
            for m in (s["m"], new)
        ]
        return {"m": new if np.log(rng.random()) < logs[1] - logs[0] else s["m"]}

    def whole(s, d, rng):
        v = 1 / (1 + s["m"] ** 2)
        return {"x": rng.normal(v * s["m"] * Y / 4, np.sqrt(v))}

    found = checked((given_sizes, whole), {"m": 1.0, "x": Y / 4}, seed)
    assert not blamed(found)
    assert any("given_sizes may integrate out" in note.message for note in found.notes)


def test_spike_and_slab_draws_are_not_taken_for_metropolis_steps(seed):
    def one_at_a_time(s, d, rng):
        b = s["b"].copy()
        for j in range(2):
            v = 1 / (X[:, j] @ X[:, j] + 1)
            mean = v * X[:, j] @ (Y - 2 - X[:, 1 - j] * b[1 - j])
            is_in = rng.random() < special.expit(np.log(v) / 2 + mean**2 / (2 * v))
            b[j] = is_in * rng.normal(mean, np.sqrt(v))
        return {"b": b}

    assert not blamed(checked((one_at_a_time,), {"b": np.zeros(2)}, seed))
