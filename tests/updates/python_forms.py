"""The normal model's samplers as black boxes, in the forms in which people write them."""

# ruff: noqa: NPY002
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.updates.normal_model import N, Y, draw_mu, draw_tau, log_posterior

GIBBS, METROPOLIS = {}, {}


def gibbs(function):
    GIBBS[function.__name__] = function
    return function


def metropolis(function):
    METROPOLIS[function.__name__] = function
    return function


def columns(trace):
    trace = np.asarray(trace)
    return {"mu": trace[:, 0], "tau": trace[:, 1]}


@gibbs
def global_generator(data, rng, draws):
    trace, tau = np.empty((draws, 2)), 1.0
    for i in range(draws):
        v = 1 / (0.01 + N * tau)
        mu = v * tau * Y.sum() + np.sqrt(v) * np.random.randn()
        tau = np.random.gamma(2 + N / 2, 1 / (3 + np.sum((Y - mu) ** 2) / 2))
        trace[i] = mu, tau
        if i % 500 == 0:
            print(i)
    return columns(trace)


@gibbs
def a_trace_in_single_precision(data, rng, draws):
    trace, tau = np.empty((draws, 2), np.float32), 1.0
    for i in range(draws):
        mu = draw_mu(tau, rng)
        tau = draw_tau(mu, rng)
        trace[i] = mu, tau
    return columns(trace)


@gibbs
def a_rounded_trace_on_another_scale(data, rng, draws):
    trace, variance = [], 1.0
    for _ in range(draws):
        mu = draw_mu(1 / variance, rng)
        variance = 1 / draw_tau(mu, rng)
        trace.append((round(mu, 4), round(1 / variance, 4)))
    return columns(trace)


@gibbs
def state_as_a_log_sd(data, rng, draws):
    trace, log_sd = [], 0.0
    for _ in range(draws):
        mu = draw_mu(np.exp(-2 * log_sd), rng)
        log_sd = -np.log(draw_tau(mu, rng)) / 2
        trace.append((mu, np.exp(-2 * log_sd)))
    return columns(trace)


@gibbs
def state_in_a_matrix(data, rng, draws):
    trace = np.ones((2, draws))
    for i in range(draws - 1):
        trace[0, i + 1] = draw_mu(trace[1, i], rng)
        trace[1, i + 1] = draw_tau(trace[0, i + 1], rng)
    return columns(trace.T)


@gibbs
def state_in_growing_lists(data, rng, draws):
    mu, tau = [0.0], [1.0]
    while len(mu) < draws:
        mu.append(draw_mu(tau[-1], rng))
        tau.append(draw_tau(mu[-1], rng))
    return {"mu": mu, "tau": tau}


@gibbs
def state_in_a_list_of_dicts(data, rng, draws):
    chain = [{"mu": 0.0, "tau": 1.0}]
    for _ in range(draws - 1):
        new = dict(chain[-1])
        new["mu"] = draw_mu(new["tau"], rng)
        new["tau"] = draw_tau(new["mu"], rng)
        chain.append(new)
    return {name: [state[name] for state in chain] for name in ("mu", "tau")}


@gibbs
def state_in_a_data_frame(data, rng, draws):
    table = pd.DataFrame(np.ones((300, 2)), columns=["mu", "tau"])
    for i in range(1, len(table)):
        table.iloc[i, 0] = draw_mu(table.iloc[i - 1, 1], rng)
        table.iloc[i, 1] = draw_tau(table.iloc[i, 0], rng)
    return dict(table.items())


@gibbs
def burn_in_and_thinning(data, rng, draws):
    trace, tau, kept, i = np.empty((draws // 7, 2)), 1.0, 0, 0
    while kept < len(trace):
        i += 1
        mu = draw_mu(tau, rng)
        tau = draw_tau(mu, rng)
        if i < 300 or i % 7:
            continue
        trace[kept] = mu, tau
        kept += 1
    return columns(trace)


@gibbs
def heavy_thinning_afterwards(data, rng, draws):
    trace, tau = [], 1.0
    for _ in range(5000):
        mu = draw_mu(tau, rng)
        tau = draw_tau(mu, rng)
        trace.append((mu, tau))
    return columns(trace[1000::25])


@gibbs
def an_inner_loop_for_thinning(data, rng, draws):
    trace, theta = [], np.ones(2)
    for _ in range(200):
        for _ in range(5):
            theta[0] = draw_mu(theta[1], rng)
            theta[1] = draw_tau(theta[0], rng)
        trace.append(theta.copy())
    return columns(trace)


@gibbs
def a_loop_over_parameters(data, rng, draws):
    state, trace = {"mu": 0.0, "tau": 1.0}, []
    updates = {"mu": lambda: draw_mu(state["tau"], rng), "tau": lambda: draw_tau(state["mu"], rng)}
    for _ in range(draws):
        for name, update in updates.items():
            state[name] = update()
        trace.append(list(state.values()))
    return columns(trace)


@gibbs
def a_loop_over_chains(data, rng, draws):
    trace = np.ones((draws // 4, 3, 2))
    for i in range(1, len(trace)):
        for c in range(3):
            trace[i, c, 0] = draw_mu(trace[i - 1, c, 1], rng)
            trace[i, c, 1] = draw_tau(trace[i, c, 0], rng)
    return columns(trace.transpose(1, 0, 2).reshape(-1, 2))


@gibbs
def other_scales_and_a_cache(data, rng, draws):
    trace, s2 = [], 1.0
    for _ in range(draws):
        mu = draw_mu(1 / s2, rng)
        squares = np.sum((Y - mu) ** 2)
        s2 = 1 / rng.gamma(2 + N / 2, 1 / (3 + squares / 2))
        trace.append((mu, np.sqrt(s2)))
    return {"mu": columns(trace)["mu"], "tau": columns(trace)["tau"] ** -2}


@gibbs
def a_cache_from_the_last_sweep(data, rng, draws):
    trace, tau, v = [], 1.0, 1 / (0.01 + N)
    for _ in range(draws):
        mu = rng.normal(v * tau * Y.sum(), np.sqrt(v))
        tau = draw_tau(mu, rng)
        v = 1 / (0.01 + N * tau)
        trace.append((mu, tau))
    return columns(trace)


@gibbs
def closures(data, rng, draws):
    mu, tau, trace = 0.0, 1.0, []

    def sweep():
        nonlocal mu, tau
        mu = draw_mu(tau, rng)
        tau = draw_tau(mu, rng)

    for _ in range(draws):
        sweep()
        trace.append((mu, tau))
    return columns(trace)


class Point(NamedTuple):
    mu: float
    tau: float


def next_point(point, rng):
    point = point._replace(mu=draw_mu(point.tau, rng))
    return Point(point.mu, draw_tau(point.mu, rng))


@gibbs
def a_function_for_the_sweep(data, rng, draws):
    trace = [Point(0.0, 1.0)]
    for _ in range(draws - 1):
        trace.append(next_point(trace[-1], rng))
    return columns(trace)


@gibbs
def a_generator_function(data, rng, draws):
    def chain(tau=1.0):
        for _ in range(draws):
            mu = draw_mu(tau, rng)
            tau = draw_tau(mu, rng)
            yield mu, tau

    return columns(list(chain()))


class Sampler:
    def __init__(self):
        self.rng = np.random.RandomState(3)
        self.mu, self.__tau, self.trace = 0.0, 1.0, []

    def step(self):
        self.mu = draw_mu(self.__tau, self.rng)
        self.__tau = draw_tau(self.mu, self.rng)
        return self.mu, self.__tau

    def run(self, count, burn):
        for _ in range(burn):
            self.step()
        for _ in range(count):
            self.trace.append(self.step())
        return self.trace


@gibbs
def a_class(data, rng, draws):
    return columns(Sampler().run(draws - 1200, 1200))


@gibbs
def a_comprehension(data, rng, draws):
    sampler = Sampler()
    return columns([sampler.step() for _ in range(draws)])


@gibbs
def a_prediction_that_is_not_saved(data, rng, draws):
    trace, tau, beyond = [], 1.0, 0
    for _ in range(draws):
        mu = draw_mu(tau, rng)
        tau = draw_tau(mu, rng)
        beyond += rng.normal(mu, tau**-0.5) > 5
        trace.append((mu, tau))
    return columns(trace)


@metropolis
def a_cached_density(data, rng, draws):
    x, trace, accepted = np.array([2.0, 0.3]), [], 0
    level = log_posterior(*x)
    for _ in range(draws):
        proposal = x + [1, 0.1] * rng.standard_normal(2)
        new_level = log_posterior(*proposal)
        accept = np.log(rng.random()) < new_level - level
        x = np.where(accept, proposal, x)
        level = new_level if accept else level
        accepted += accept
        trace.append(x)
    return columns(trace)


@metropolis
def two_proposals_on_the_log_scale(data, rng, draws):
    mu, tau, trace = 2.0, 0.3, []
    for _ in range(draws):
        u = rng.random()
        new_mu = rng.normal(mu, 1)
        log_tau = rng.normal(np.log(tau), 0.4)
        ratio = log_posterior(new_mu, np.exp(log_tau)) - log_posterior(mu, tau)
        if np.log(u) < ratio + log_tau - np.log(tau):
            mu, tau = new_mu, np.exp(log_tau)
        trace.append((mu, tau))
    return columns(trace)


@metropolis
def tiny_steps_that_are_undone(data, rng, draws):
    mu, tau, trace = 2.0, 0.3, []
    for _ in range(draws):
        old = mu
        mu = mu + 0.003 * rng.standard_normal()
        u = rng.random()
        if np.log(u) > log_posterior(mu, tau) - log_posterior(old, tau):
            mu = old
        tau = draw_tau(mu, rng)
        trace.append((mu, tau))
    return columns(trace)


@metropolis
def rejection_by_continue(data, rng, draws):
    trace = np.ones((draws, 2))
    for i in range(1, draws):
        trace[i, 0] = draw_mu(trace[i - 1, 1], rng)
        mu, tau = trace[i, 0], trace[i - 1, 1]
        proposal = rng.normal(tau, 0.2)
        if proposal <= 0:
            trace[i, 1] = tau
            continue
        is_taken = np.log(rng.random()) < log_posterior(mu, proposal) - log_posterior(mu, tau)
        trace[i, 1] = proposal if is_taken else tau
    return columns(trace)


@metropolis
def tuning_in_burn_in(data, rng, draws):
    mu, tau, trace, step, accepted = 2.0, 0.3, [], 1.0, 0
    for i in range(draws):
        proposal = mu + step * rng.standard_normal()
        if np.log(rng.random()) < log_posterior(proposal, tau) - log_posterior(mu, tau):
            mu, accepted = proposal, accepted + 1
        tau = draw_tau(mu, rng)
        if i < 900 and i % 50 == 49:
            step, accepted = step * np.exp(accepted / 50 - 0.44), 0
        trace.append((mu, tau))
    return columns(trace)


@metropolis
def a_dict_that_is_accepted(data, rng, draws):
    current, trace = {"mu": 2.0, "tau": 0.3}, []
    for _ in range(draws):
        for name, step in (("mu", 1.5), ("tau", 0.2)):
            proposal = dict(current)
            proposal[name] += step * rng.standard_normal()
            if np.log(rng.random()) < log_posterior(**proposal) - log_posterior(**current):
                current = proposal
        trace.append((current["mu"], current["tau"]))
    return columns(trace)


@dataclass(frozen=True)
class Record:
    mu: float
    tau: float


@metropolis
def a_frozen_record(data, rng, draws):
    state, trace = Record(2.0, 0.3), []
    for _ in range(draws):
        proposal = replace(state, mu=state.mu + rng.uniform(-2, 2))
        rise = log_posterior(proposal.mu, state.tau) - log_posterior(state.mu, state.tau)
        state = proposal if rise > -rng.exponential() else state
        state = replace(state, tau=draw_tau(state.mu, rng))
        trace.append(state)
    return columns([(state.mu, state.tau) for state in trace])


def a_stale_read(data, rng, draws):
    mu, tau = np.ones(draws), np.ones(draws)
    for t in range(1, draws):
        mu[t] = draw_mu(tau[t - 1], rng)
        tau[t] = draw_tau(mu[t - 1], rng)
    return {"mu": mu, "tau": tau}


def uniforms_drawn_ahead(data, rng, draws):
    mu, tau, trace, levels = 2.0, 0.3, [], np.log(rng.random(draws))
    for i in range(draws):
        proposal = rng.normal(mu, 1.5)
        if levels[i] < log_posterior(proposal, tau) - log_posterior(mu, tau):
            mu = proposal
        tau = draw_tau(mu, rng)
        trace.append((mu, tau))
    return columns(trace)


def adapts_to_its_history(data, rng, draws):
    mu, tau, trace = 2.0, 0.3, np.arange(2.0 * draws).reshape(-1, 2) % 3
    for i in range(5, draws):
        proposal = rng.normal(mu, 2.4 * trace[:i, 0].std())
        if np.log(rng.random()) < log_posterior(proposal, tau) - log_posterior(mu, tau):
            mu = proposal
        tau = draw_tau(mu, rng)
        trace[i] = mu, tau
    return columns(trace)


def randomness_out_of_sight(data, rng, draws):
    tau, trace, noise = 1.0, [], iter(rng.standard_normal(100 * draws))
    for _ in range(draws):
        v = 1 / (0.01 + N * tau)
        mu = v * tau * Y.sum() + np.sqrt(v) * next(noise)
        tau = draw_tau(mu, rng)
        trace.append((mu, tau))
    return columns(trace)


def a_sum_of_exponentials(data, rng, draws):
    tau, trace = 1.0, []
    for _ in range(draws):
        mu = draw_mu(tau, rng)
        tau = 0.0
        for _ in range(2 + N // 2):
            tau += rng.exponential(1 / (3 + np.sum((Y - mu) ** 2) / 2))
        trace.append((mu, tau))
    return columns(trace)


def a_shift_that_is_undone_later(data, rng, draws):
    tau, trace = 1.0, []
    for _ in range(draws):
        mu = draw_mu(tau, rng) + 3
        tau = draw_tau(mu - 3, rng)
        mu = mu - 3
        trace.append((mu, tau))
    return columns(trace)


def two_moves_of_one_variable(data, rng, draws):
    mu, trace = 2.0, []
    for _ in range(draws):
        tau = draw_tau(mu, rng)
        mu = draw_mu(tau, rng)
        tau = draw_tau(mu, rng)
        trace.append((mu, tau))
    return columns(trace)


def a_slice_step(data, rng, draws):
    mu, tau, trace = 2.0, 0.3, []
    for _ in range(draws):
        level = log_posterior(mu, tau) - rng.exponential()
        left = mu - 2 * rng.random()
        right = left + 2
        while log_posterior(left, tau) > level:
            left -= 2
        while log_posterior(right, tau) > level:
            right += 2
        while True:
            new = rng.uniform(left, right)
            if log_posterior(new, tau) > level:
                break
            left, right = (new, right) if new < mu else (left, new)
        mu = new
        tau = draw_tau(mu, rng)
        trace.append((mu, tau))
    return columns(trace)


def a_random_scan(data, rng, draws):
    mu, tau, trace = 2.0, 0.3, []
    for _ in range(draws):
        if rng.random() < 0.5:
            mu = draw_mu(tau, rng)
        else:
            tau = draw_tau(mu, rng)
        trace.append((mu, tau))
    return columns(trace)


def turns_by_the_counter(data, rng, draws):
    mu, tau, trace = 2.0, 0.3, []
    for i in range(draws):
        if i % 2:
            mu = draw_mu(tau, rng)
        else:
            tau = draw_tau(mu, rng)
        trace.append((mu, tau))
    return columns(trace)


def a_rescaled_variable(data, rng, draws):
    scaled, trace = 1.0, []
    for _ in range(draws):
        mu = draw_mu(scaled / 7, rng)
        scaled = 7 * draw_tau(mu, rng)
        trace.append((mu, scaled / 7))
    return columns(trace)


def rescaled_after_the_loop(data, rng, draws):
    tau, trace = 1.0, []
    for _ in range(draws):
        mu = draw_mu(tau / 7, rng)
        tau = 7 * draw_tau(mu, rng)
        trace.append((mu, tau))
    return columns(np.array(trace) / [1, 7])


def no_loop(data, rng, draws):
    return {"mu": rng.normal(size=draws), "tau": rng.gamma(2, size=draws)}
