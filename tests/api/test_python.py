"""A check from Python alone: no suite, no files, and whatever kind of function the user has."""

import inspect
import json
import os
import random
import subprocess
import sys
from functools import partial

import numpy as np
import pandas
import pytest

import samplercheck as sc
from samplercheck.views.json_result import read_record
from tests.editing import append
from tests.needs import ROOT, package, program, slow_for

STAN = "data { int N; array[N] int y; } parameters { real<lower=0> rate; }\n"
STAN += "model { rate ~ gamma(2, 1); y ~ poisson(rate); }"
JAGS = "model { rate ~ dgamma(2, 1)\n for (i in 1:N) { y[i] ~ dpois(rate) } }"
DATA = {"N": 4, "y": np.array([3, 1, 4, 2])}
QUICK = {"draws": 1500, "tolerance": 0.25}


def exact(data, rng, draws, prior=2):
    return {"rate": rng.gamma(prior + data["y"].sum(), 1 / (1 + data["N"]), draws)}


def in_pymc(data):
    import pymc as pm

    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 2, 1), observed=data["y"])
    return model


def log_density(state, data):
    return (1 + data["y"].sum()) * np.log(state["rate"]) - (1 + data["N"]) * state["rate"]


@pytest.mark.engines
@pytest.mark.parametrize(
    "baseline", slow_for(["stan", "jags", "log_density", "pymc"], "log_density", "pymc")
)
def test_a_function_gets_its_verdict_against_each_kind_of_baseline(baseline, seed):
    if baseline == "jags":
        program("jags")
    model = {"stan": STAN, "jags": JAGS, "log_density": log_density}.get(baseline) or in_pymc(DATA)
    for prior, verdict in (2, "agree"), (0, "disagree"):
        case = sc.make_case(partial(exact, prior=prior), DATA, **{baseline: model}, **QUICK)
        result = sc.run(case, seed=seed)
        assert result.verdict == verdict, result
    assert "cases.toml" not in repr(result)


def test_draws_are_compared_with_a_case_whose_data_are_a_frame(rng, seed):
    case = sc.make_case(None, pandas.DataFrame({"y": DATA["y"]}), stan=STAN)
    assert sc.compare({"rate": rng.gamma(12, 1 / 5, (4, 1500))}, case, seed=seed)
    with pytest.raises(AssertionError, match="DISAGREE"):
        sc.assert_agree({"rate": rng.gamma(10, 1 / 5, (4, 1500))}, case, seed=seed)


def test_a_result_writes_the_commands_report_and_json(tmp_path, seed):
    result = sc.run(sc.make_case(partial(exact, prior=0), DATA, stan=STAN, **QUICK), seed=seed)
    result.to_json(tmp_path / "result.json")
    result.to_html(tmp_path / "report.html")
    assert read_record(tmp_path / "result.json").cases[0].headline == result.headline
    page = (tmp_path / "report.html").read_text()
    assert "data:image" in page or "<svg" in page
    assert "def exact(" in page


def test_a_script_needs_no_main_guard(tmp_path):
    script = f"""
import samplercheck as sc
print("began")
shape = 12
gibbs = lambda data, rng, draws: {{"rate": rng.gamma(shape, 0.2, draws)}}
case = sc.make_case(gibbs, {{"N": 4, "y": [3, 1, 4, 2]}}, stan={STAN!r}, tolerance=0.25)
print(sc.run(case).verdict)
shape = 9  # a function sees its globals as they are when it is checked
print(sc.run(case).verdict, callable(sc.steps.metropolis))
"""
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert done.stdout.decode().split() == ["began", "agree", "disagree", "True"], done.stderr


def test_an_error_shows_the_users_own_line():
    def gibbs(data, rng, draws):
        return {"rate": data["counts"]}

    with pytest.raises(sc.InputError, match=r'(?s)test_python.py", line \d+.*data\["counts"\]'):
        sc.run(sc.make_case(gibbs, DATA, stan=STAN))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sampler": lambda n: n, "stan": STAN}, r"\(data, rng, draws\).*Wrap it"),
        ({"sampler": exact}, "needs a baseline"),
        ({"sampler": exact, "stan": "model.stan"}, "no such file"),
        ({"sampler": exact, "stan": STAN, "drwas": 10}, "Did you mean 'draws'"),
    ],
)
def test_a_slip_in_making_a_case_is_named(arguments, message):
    with pytest.raises(sc.InputError, match=message):
        sc.run(sc.make_case(data=DATA, **arguments))


OUTSIDE = np.random.default_rng(0)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: np.random.normal(),  # noqa: NPY002
        lambda: random.random(),
        lambda: OUTSIDE.normal(),
    ],
)
def test_other_generators_are_seeded_for_each_chain_and_handed_back(draw, no_workers):
    case = sc.make_case(lambda data, rng, draws: {"x": [draw() for _ in range(draws)]}, warmup=0)
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first, again, other = (case.sample(seed=s, draws=5)["x"].values for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert len(np.unique([first, other])) == 40
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


def test_a_sampler_that_seeds_itself_is_told_so(seed):
    def gibbs(data, rng, draws):
        own = np.random.default_rng(42)
        return exact(data, own, draws)

    result = sc.run(sc.make_case(gibbs, DATA, stan=STAN, **QUICK), seed=seed)
    assert result.verdict == "inconclusive"
    assert "seeds itself" in result.headline
    assert "default_rng(42)" in result.headline


def test_two_cases_share_a_model_and_differ_in_their_samplers(suite, cli):
    own = (suite / "reference/normal_precision.py").read_text()
    (suite / "reference/fast.py").write_text(own.replace("(shape, 1 / rate)", "(shape, rate)"))
    table = '[fast]\nmodel = "normal_precision"\ndata = "pygmalion"\nsampler = "fast"'
    append(suite / "cases.toml", table)
    cases = json.loads(cli("run", "--json", "--no-report").out)["cases"]
    assert [case["verdict"] for case in cases] == ["agree", "disagree"]


def test_every_public_name_documents_its_arguments_and_has_an_example():
    case = sc.make_case(exact)
    names = [getattr(sc, name) for name in sc.__all__]
    names += [sc.steps.metropolis, sc.steps.slice_step, sc.steps.truncated_normal]
    for thing in [*names, case.sample, sc.Result.to_html, sc.Result.to_json]:
        assert ">>> " in thing.__doc__, thing
        is_function = callable(thing) and not inspect.isclass(thing)
        arguments = inspect.signature(thing).parameters if is_function else []
        assert [a for a in arguments if a != "self" and f"`{a}`" not in thing.__doc__] == [], thing


@pytest.mark.slow
def test_the_example_notebook_locates_its_bug(tmp_path):
    package("nbclient")
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(ROOT / "examples/find_a_bug.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", ())]
    shown = [out.data for out in outputs if out.output_type == "execute_result"]
    texts = [data["text/plain"] for data in shown if "text/html" in data]
    assert [text.split()[1] for text in texts] == ["DISAGREE.", "DISAGREE.", "AGREE."]
    assert "update_tau at Cell In[" in texts[1]
    assert (tmp_path / "report.html").exists()


def test_a_scipy_function_that_a_script_imports_late_reaches_a_worker():
    script = """
import multiprocessing  # which lists this script under a second name, ahead of SciPy
from scipy.special import gammaln
from samplercheck.suite.user_code.pickling import packed
parcel = packed(lambda x: gammaln(x), "")
del gammaln
print(parcel.opened()[0](2))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "0.0\n", done.stderr


def test_a_sampler_that_ends_its_process_cannot_end_the_caller_of_sample():
    with pytest.raises(sc.InputError, match="ended its process, with exit status 0"):
        sc.make_case(lambda data, rng, draws: os._exit(0)).sample()


def test_workers_sets_the_number_of_processes(tmp_path, seed):
    def noted(data, rng, draws):
        (tmp_path / str(os.getpid())).touch()
        return {"x": rng.normal(size=draws)}

    program = "parameters { real x; } model { x ~ std_normal(); }"
    sc.run(sc.make_case(noted, stan=program, approximate=True), seed=seed, workers=1)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("workers", [0, 1.5, "2", True])
def test_workers_must_be_a_count(workers):
    with pytest.raises(sc.InputError, match="workers must be a whole number"):
        sc.run(sc.make_case(exact, DATA, stan=STAN), workers=workers)
