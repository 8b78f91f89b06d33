"""The table of validation/scripts matches its files, and the scripts are as varied as promised.

Whether each has the right stationary distribution is measured by the study `valid_scripts`.
"""

import re
from collections import Counter
from itertools import pairwise

import pytest

from validation.scripts import SCRIPTS
from validation.scripts.table import FOLDER, read_lines

SUFFIXES = {".R", ".Rmd", ".qmd", ".py", ".ipynb"}
RANDOM_CALL = re.compile(
    r"\b(r(norm|gamma|chisq|beta|binom|unif|dirichlet|invgamma|iwish|mvnorm)|mvrnorm|sample)\("
    r"|\b(random|rng|rs)\.\w+\(|\.rvs\(|(normal|gamma)\("
)


def values(field):
    return Counter(getattr(script, field) for script in SCRIPTS.values())


def test_every_script_is_in_the_table():
    files = {path for path in FOLDER.glob("*/*") if path.suffix in SUFFIXES}
    assert files == set(values("file"))
    assert {file.suffix for file in files} == SUFFIXES


def test_the_scripts_are_varied():
    assert values("language") == {"R": 20, "Python": 20}
    assert len(values("model")) >= 10
    assert sum(model.suffix == ".bug" for model in values("model")) >= 3
    assert set(values("shape")) == {"script", "function", "updates", "class"}
    assert min(values("shape").values()) >= 5
    states = {"locals", "vector", "trace", "growing list", "attributes", "dict"}
    assert set(values("state")) == states
    in_python = {"np.random", "RandomState", "Generator", "SciPy", "random"}
    assert set(values("randomness")) == {"base R", "MASS", "mvtnorm", "MCMCpack", *in_python}
    assert 10 <= len(SCRIPTS) - values("log_density")[None] <= 16


@pytest.mark.parametrize("script", SCRIPTS.values(), ids=SCRIPTS)
def test_each_update_has_lines_of_its_own_with_a_random_call(script):
    lines = read_lines(script.file)
    spans = sorted(span for update in script.updates for span in update.spans)
    assert all(before[1] < after[0] for before, after in pairwise(spans))
    for update in script.updates:
        own = [line for number, line in enumerate(lines, start=1) if update.holds(number)]
        assert RANDOM_CALL.search("\n".join(own)), update.name


@pytest.mark.parametrize("script", SCRIPTS.values(), ids=SCRIPTS)
def test_what_is_saved_is_in_the_model_and_has_an_update(script):
    in_model = set(re.findall(r"\w+", script.model.read_text(encoding="utf-8")))
    drawn = {name for update in script.updates for name in update.name.split(", ")}
    saved = set(script.saved) if isinstance(script.saved, dict) else drawn
    assert saved <= in_model & drawn


@pytest.mark.parametrize("script", SCRIPTS.values(), ids=SCRIPTS)
def test_each_script_has_one_density_that_names_what_is_saved(script):
    assert bool(script.log_density) != bool(script.written_density)
    saved = set(script.saved) if isinstance(script.saved, dict) else set()
    assert saved <= set(re.findall(r"\w+", script.density))
