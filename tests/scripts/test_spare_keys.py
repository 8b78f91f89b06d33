"""A name in another case is not taken for one of the model's data without need."""

import pytest

import samplercheck as sc
from samplercheck.suite.config import find_suite
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.model_names import names_in
from samplercheck.workflows.sampling.script_data import with_script_data

SCRIPT = """
import numpy as np
y, b = np.array([0.5, 1.5]), 2.0
mu = np.empty(200)
for i in range(200):
    mu[i] = np.random.normal()
"""
STAN = "data { vector[2] y; real b; } parameters { real mu; } model { y ~ normal(mu, b); }"


def test_a_spare_key_in_a_file_leaves_the_scripts_value(tmp_path):
    (tmp_path / "fit.py").write_text(SCRIPT)
    case = sc.make_case(tmp_path / "fit.py", {"Y": [1, 2], "B": 500}, stan=STAN)._case
    data = finish(with_script_data(case, Options()), InProcess()).data
    assert (data["y"], data["b"]) == ([1, 2], 2)


def test_the_value_of_a_stan_parameter_is_not_taken_for_data():
    program = "data { real B; } parameters { real b; } model { b ~ normal(0, B); }"
    with pytest.raises(sc.InputError, match="needs the data B"):
        sc.make_case(None, {"b": 2}, stan=program).sample("stan")


def test_an_optional_key_of_a_pymc_model_needs_its_very_name(tmp_path):
    (tmp_path / "cases.toml").write_text("[m]")
    (tmp_path / "models").mkdir()
    (tmp_path / "models/m.py").write_text('def model(data): data["y"], data.get("b", 1)')
    names = names_in(find_suite(tmp_path).case("m"), "pymc", {})
    assert names.data == ("y",)
    assert "b" in names.maybe_data
