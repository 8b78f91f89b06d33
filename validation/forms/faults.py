"""Faults of structure, each a small edit of one block of a valid sampler.

The draws of each disagree with Stan's at the default tolerance, or, if it is slight, at 0.03.
"""

from validation.forms.specimen import Slip
from validation.forms.valid import VALID

FAULTS: dict[str, Slip] = {
    "reverse Langevin move uses the old gradient": Slip(
        VALID["logistic/mala"],
        "update_beta",
        "backward = new + STEP**2 / 2 * gradient(new, lam, data)",
        "backward = new + (forward - beta)",
    ),
    "Langevin move is never rejected": Slip(
        VALID["logistic/mala"],
        "update_beta",
        "new if np.log(rng.random()) < log_ratio else beta",
        "new",
    ),
    "leapfrog ends on a full kick": Slip(
        VALID["logistic/hmc"], "update_beta", "step if leap < LEAPS else step / 2", "step"
    ),
    "Barker proposal taken as symmetric": Slip(
        VALID["logistic/barker_proposal"], "update_beta", " + hastings", ""
    ),
    "Polya-Gamma series cut at two terms": Slip(
        VALID["logistic/polya_gamma"],
        "update_omega",
        "np.array([polya_gamma(c, rng) for c in eta.tolist()])",
        "sum(rng.exponential(size=len(eta)) / (2 * (np.pi * h) ** 2 + eta**2 / 2)"
        " for h in (0.5, 1.5))",
    ),
    "both stages of acceptance share a uniform": Slip(
        VALID["logistic/delayed_acceptance"],
        "update_beta",
        "np.log(rng.random()) < second",
        "np.log(u) < second",
    ),
    "second stage counts the first again": Slip(
        VALID["logistic/delayed_acceptance"], "update_beta", "< second:", "< first + second:"
    ),
    "proposal's determinant left out": Slip(
        VALID["logistic/weighted_least_squares"],
        "update_beta",
        "    log_ratio += np.log(np.diag(back_root) / np.diag(root)).sum()\n",
        "",
    ),
    "independence proposal taken as symmetric": Slip(
        VALID["logistic/laplace_independence"], "update_beta", " + log_q - new_log_q", ""
    ),
    "current density stale within a loop of moves": Slip(
        VALID["logistic/adaptive_covariance"],
        "update_beta",
        "beta, current = new, proposed",
        "beta = new",
    ),
    "Crank-Nicolson counts the prior twice": Slip(
        VALID["logistic/crank_nicolson"],
        "update_beta",
        "< proposed - current:",
        '< proposed - current + state["lam"] * (beta @ beta - new @ new) / 2:',
    ),
    "elliptical slice redraws its level": Slip(
        VALID["logistic/elliptical_slice"],
        "update_beta",
        "> level:",
        "> log_likelihood(beta, data) + np.log(rng.random()):",
    ),
    "linear predictor stale after a move": Slip(
        VALID["logistic/single_precision"], "update_beta", "            eta = new_eta\n", ""
    ),
    "log walk without its Jacobian": Slip(
        VALID["weibull/barker_acceptance"],
        "update_shape",
        "    log_ratio += np.log(new / shape)\n",
        "",
    ),
    "reference points drawn round the old value": Slip(
        VALID["weibull/multiple_try"],
        "update_shape",
        "rng.normal(new, STEP, TRIES - 1)",
        'rng.normal(state["shape"], STEP, TRIES - 1)',
    ),
    "best try accepted as a single proposal": Slip(
        VALID["weibull/multiple_try"],
        "update_shape",
        "forward.sum() / weights(references).sum()",
        "weights([new])[0] / weights(references)[-1]",
    ),
    "second stage lacks the chances of rejection": Slip(
        VALID["weibull/delayed_rejection"],
        "update_shape",
        "    ratio *= (1 - p_first / p_second) / (1 - p_first / p)\n",
        "",
        more=(("p_second <= p_first", "p_second == 0"),),
        is_slight=True,
    ),
    "slice steps out to the right only": Slip(
        VALID["weibull/stepping_out"],
        "update_shape",
        "to_left = int(rng.integers(MOST_STEPS))",
        "to_left = 0",
    ),
    "Hastings term is tempered": Slip(
        VALID["weibull/gamma_proposal"], "update_shape", " + hastings", " + 0.7 * hastings"
    ),
    "lifetimes imputed as if never at risk": Slip(
        VALID["weibull/imputed_lifetimes"],
        "update_lifetime",
        '(data["t"] ** state["shape"] + excess) ** (1 / state["shape"])',
        'np.maximum(data["t"], excess ** (1 / state["shape"]))',
    ),
    "cached density not stored with the move": Slip(
        VALID["weibull/cached_density"],
        "update_rate",
        '{"rate": rate, "_log_p": log_p}',
        '{"rate": rate}',
        is_slight=True,
    ),
    "proposal redrawn until it is in bounds": Slip(
        VALID["prevalence/reflected"],
        "update_p",
        "-new if new < 0 else 2 - new",
        "rng.normal(p, 0.2)",
    ),
    "window cut at a bound with no correction": Slip(
        VALID["prevalence/cut_window"],
        "update_p",
        "    log_ratio += np.log((high - low) / (back_high - back_low))\n",
        "",
    ),
    "truncation corrected at one end of the move": Slip(
        VALID["prevalence/truncated_proposal"],
        "update_p",
        "np.log(mass(p) / mass(new))",
        "np.log(mass(p))",
        is_slight=True,
    ),
    "logit walk with a log walk's Jacobian": Slip(
        VALID["prevalence/logit_walk"],
        "update_p",
        "np.log(new * (1 - new)) - np.log(p * (1 - p))",
        "np.log(new / p)",
    ),
    "no false negatives without a true positive": Slip(
        VALID["prevalence/latent_counts"],
        "update_counts",
        '"missed": missed}',
        '"missed": missed if found else 0}',
        is_slight=True,
    ),
    "rejection sampler gives up and keeps its last try": Slip(
        VALID["prevalence/rejection"], "update_p", "while True:", "for _ in range(10):"
    ),
    "scan's chances depend on the state": Slip(
        VALID["prevalence/random_scan"],
        "update_some",
        "[0.4, 0.3, 0.3]",
        '[0.6, 0.2, 0.2] if values["p"] < 0.05 else [0.4, 0.3, 0.3]',
    ),
    "another kernel is chosen in the tail": Slip(
        VALID["prevalence/choice_of_kernel"],
        "update_p",
        "if rng.random() < 0.6:",
        "if p > 0.25 or rng.random() < 0.6:",
        is_slight=True,
    ),
    "step that follows the state taken as symmetric": Slip(
        VALID["prevalence/step_follows_state"],
        "update_p",
        "    log_ratio += log_proposal(p, new) - log_proposal(new, p)\n",
        "",
        is_slight=True,
    ),
    "angle clipped in place of wrapped": Slip(
        VALID["directions/wrapped"],
        "update_mu",
        "wrap(mu + rng.normal(0, 1.8))",
        "np.clip(mu + rng.normal(0, 1.8), -np.pi, np.pi)",
    ),
    "normal approximation at high concentration": Slip(
        VALID["directions/von_mises_gibbs"],
        "update_mu",
        '    return {"mu"',
        "    if concentration > 2:\n"
        '        return {"mu": rng.normal(direction, concentration**-0.5)}\n'
        '    return {"mu"',
    ),
    "heading redrawn in place of reversed": Slip(
        VALID["directions/guided_walk"],
        "update_mu",
        '"_heading": -heading',
        '"_heading": rng.choice([-1, 1])',
    ),
    "mixture's density lacks a component": Slip(
        VALID["directions/mixture_proposal"],
        "update_mu",
        "UNIFORM_SHARE + (1 - UNIFORM_SHARE) * peak",
        "peak",
    ),
    "current value left out of the candidates": Slip(
        VALID["directions/resampled_candidates"],
        "update_mu",
        'np.append(rng.uniform(-np.pi, np.pi, 12), state["mu"])',
        "rng.uniform(-np.pi, np.pi, 12)",
    ),
    "exchange simulates at the current value": Slip(
        VALID["ising/exchange"],
        "update_coupling",
        "_, bonds = simulate(new, data, rng)",
        "_, bonds = simulate(theta, data, rng)",
    ),
    "pseudo-marginal estimate is refreshed": Slip(
        VALID["counts/pseudo_marginal"],
        "update_mu",
        'state["_estimate"] + log_prior(new, tau)',
        "estimate(mu, tau, data, rng) + log_prior(new, tau)",
    ),
    "estimate's normals move on rejection too": Slip(
        VALID["counts/correlated_pseudo_marginal"],
        "update_mu",
        "        return new\n    return {}",
        '        return new\n    return {"_z": new["_z"]}',
        is_slight=True,
    ),
    "one uniform decides each element apart": Slip(
        VALID["counts/shared_uniform"],
        "update_u",
        "new if np.log(rng.random()) < log_ratios.sum() else u",
        "np.where(np.log(rng.random()) < log_ratios, new, u)",
    ),
    "interweaving does not transform back": Slip(
        VALID["counts/interweaving"], "interweave_tau", '{"tau": new, "u": new_u}', '{"tau": new}'
    ),
    "scale move has one coordinate's Jacobian": Slip(
        VALID["counts/scale_move"], "stretch_u", 'data["J"] * log_factor', "log_factor"
    ),
    "effects always rotated the same way": Slip(
        VALID["counts/shuffled_swap"],
        "shuffle_u",
        'rng.permutation(state["u"])',
        'np.roll(state["u"], 1)',
    ),
    "adaptation never stops": Slip(
        VALID["counts/batch_adaptation"],
        "update_u",
        "    if sweep <= ADAPTED_SWEEPS and",
        '    step = 0.5 * step + 0.5 * (0.3 + abs(u - state["mu"]))\n'
        "    if sweep <= ADAPTED_SWEEPS and",
    ),
    "global cache stale after a group move": Slip(
        VALID["counts/global_likelihoods"],
        "shift_all",
        '    CACHE["groups"] = proposed\n',
        "",
        is_slight=True,
    ),
    "tuning goes on for ever at a constant gain": Slip(
        VALID["weibull/tuned_in_a_closure"],
        "update_shape",
        "if calls <= ADAPTED_SWEEPS:\n            step *=",
        "step *=",
        more=(("(chance - 0.44) / math.sqrt(calls)", "2 * (chance - 0.44)"),),
        is_slight=True,
    ),
    "swap ignores the hot replica's density": Slip(
        VALID["prevalence/parallel_tempering"], "swap", "(1 - POWER) * gain", "gain"
    ),
    "neighbours moved at once": Slip(
        VALID["transect/checkerboard"], "update_x", "(is_even, ~is_even)", "(is_even | ~is_even,)"
    ),
    "site without data drawn about its neighbours' average": Slip(
        VALID["transect/site_by_site"],
        "update_x",
        "rng.normal(mean, 1 / math.sqrt(tau * weight))",
        "rng.normal(sum(neighbours) / 2, 1 / math.sqrt(2 * tau))",
    ),
    "ends of the line are joined": Slip(
        VALID["transect/shuffled_scan"], "update_x", "if 0 <= j < n]", "if j < n]"
    ),
    "backward pass conditions on the old path": Slip(
        VALID["level/forward_backward"], "update_x", "phi * x[t + 1]", 'phi * state["x"][t + 1]'
    ),
    "missing observation read as a zero": Slip(
        VALID["level/simulation_smoother"],
        "update_x",
        'data["seen"] * (data["y"] - simulated_y)',
        '(data["y"] - simulated_y)',
        more=(
            (
                "precision_of_x(phi, tau, data)",
                'precision_of_x(phi, tau, data | {"seen": np.ones(len(simulated))})',
            ),
        ),
    ),
    "stale path read after a collapsed step": Slip(
        VALID["level/collapsed_kalman"],
        "update_parameters",
        "(update_parameters, update_x, update_tau)",
        "(update_x, update_parameters, update_tau)",
    ),
    "particle path kept from a rejected proposal": Slip(
        VALID["level/particle_marginal"], "update_all", "    return {}", '    return {"x": x}'
    ),
    "particle Gibbs retains no path": Slip(
        VALID["level/particle_gibbs"], "update_x", ', kept=state["x"]', ""
    ),
    "empty component restarts at an observation": Slip(
        VALID["clusters/empty_components"],
        "update_rate",
        "rate[k] = rng.gamma(2, 1 / 0.5)",
        "rate[k] = rng.choice(data['y']) + 0.5",
    ),
    "permutation leaves the weights behind": Slip(
        VALID["clusters/label_permutation"], "permute_labels", '"w": state["w"][order],', ""
    ),
    "another label is always accepted": Slip(
        VALID["clusters/metropolised_labels"],
        "update_z",
        'np.where(rng.random(data["N"]) * returning < leaving, new, z)',
        "new",
    ),
    "count stays in its own component's tally": Slip(
        VALID["clusters/collapsed_labels"],
        "update_z",
        "log_weight(y, sizes[k], sums[k])",
        "log_weight(y, sizes[k] + (k == z[i]), sums[k] + y * (k == z[i]))",
        is_slight=True,
    ),
    "Bartlett's triangle lacks its normal": Slip(
        VALID["pairs/bartlett"], "update_sigma", "    triangle[1, 0] = rng.standard_normal()\n", ""
    ),
    "mean's prior left out of the covariance's update": Slip(
        VALID["pairs/scipy_wishart"],
        "update_sigma",
        "rvs(degrees, scale,",
        'rvs(degrees - 1, scale - state["mu"][:, None] * state["mu"],',
    ),
    "missing values share one normal": Slip(
        VALID["pairs/global_generator"],
        "update_second",
        'np.random.randn(data["M"])',
        "np.random.randn()",
    ),
    "collapsed part redrawn too late": Slip(
        VALID["batches/collapsed_part"],
        "collapsed_mu",
        "update_small, update_large, update_sd,",
        "update_large, update_sd, update_small,",
    ),
    "over-relaxation keeps the Gibbs variance": Slip(
        VALID["batches/over_relaxed"], "update_a", "np.sqrt(1 - ALPHA**2) * sd", "sd"
    ),
    "current value left out of the ranking": Slip(
        VALID["batches/ordered_over_relaxation"],
        "update_a",
        'np.vstack([draws, state["a"]])',
        "draws",
        more=(("DRAWS - rank", "np.minimum(DRAWS - rank, DRAWS - 1)"),),
    ),
    "grid stops short of the tail": Slip(
        VALID["capture/griddy"], "update_size", "np.arange(70)", "np.arange(11)"
    ),
    "forced step from the bound is not corrected": Slip(
        VALID["capture/integer_walk"],
        "update_size",
        'math.log(2) * ((new == data["seen"]) - (size == data["seen"]))',
        "0",
    ),
    "informed proposal is always accepted": Slip(
        VALID["capture/locally_balanced"], "update_size", " if rng.random() < chance else {}", ""
    ),
    "collapsed step comes last": Slip(
        VALID["capture/collapsed_size"],
        "update_size",
        "(update_size, update_p)",
        "(update_p, update_size)",
    ),
    "simplex walk without its Jacobian": Slip(
        VALID["alleles/log_ratio_walk"], "update_theta", " + np.log(new / theta).sum()", ""
    ),
    "shuffled offsets are not symmetric": Slip(
        VALID["alleles/shuffled_transfer"],
        "update_theta",
        "[1.0, -1.0, 0.0, 0.0]",
        "[1.0, -0.5, -0.5, 0.0]",
    ),
}
