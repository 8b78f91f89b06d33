"""The updates of a script are run in its own process, and are checked like any blocks."""

import textwrap

import pytest

from samplercheck import diagnose, make_case
from samplercheck.updates import NotFollowed, open_updates
from samplercheck.workflows.blocks.check import check_exactly
from tests.scripts.running import first_run, write
from tests.updates import r_forms
from tests.updates.normal_model import STAN, Y, assert_is_the_gibbs_sampler

PYTHON = f"""
import numpy as np
y = np.array({Y.tolist()})
rng = np.random.default_rng(1)
mu, tau = [], [1.0]
for _ in range(400):
    v = 1 / (0.01 + 8 * tau[-1])
    mu.append(rng.normal(v * tau[-1] * y.sum(), np.sqrt(v)))
    tau.append(np.random.gamma(2 + 8 / 2, 1 / (3 + np.sum((y - mu[-1]) ** 2) / 2)))
tau = tau[1:]
"""
# The components are so far apart that no label ever changes, and the labels are not saved.
MIXTURE = """
import numpy as np
y = np.array([-4.2, -3.1, -3.9, 3.3, 4.4, 3.8])
class Mixture:
    def __init__(self):
        self.means, self.trace = np.array([-4.0, 4.0]), []
    def sweep(self):
        odds = np.exp(np.diff((y[:, None] - self.means) ** 2)[:, 0] / 2)
        self.z = np.random.binomial(1, 1 / (1 + odds))
        v = 1 / (1 + np.bincount(self.z, minlength=2))
        self.means = np.random.normal(v * (np.bincount(self.z, y, 2) + [-4, 4]), np.sqrt(v))
mixture = Mixture()
for _ in range(300):
    mixture.sweep()
    mixture.trace.append(mixture.means)
mu = np.array(mixture.trace)
"""
MIXTURE_MODEL = """data { vector[6] y; } parameters { vector[2] mu; }
model {
  mu ~ normal([-4, 4]', 1);
  for (i in 1:6) target += log_mix(0.5, normal_lpdf(y[i] | mu[1], 1), normal_lpdf(y[i] | mu[2], 1));
}"""
# Student's t as a scale mixture. The model's w is a weight, and the script's a function of that.
SCALE_MIXTURE = """
import numpy as np
y = np.array([2.3, 1.7, 9.4, 2.6, -3.8])
m, mu = 0.0, []
for _ in range(300):
    w = np.random.gamma(2.5, 2 / (4 + (y - m) ** 2)) {to}
    m = np.random.normal(np.average(y, weights=w {back}), np.sum(w {back}) ** -0.5)
    mu.append(m)
"""
SCALE_MODEL = """data { vector[5] y; } parameters { real mu; vector<lower=0>[5] w; }
model { w ~ gamma(2, 2); y ~ normal(mu, inv_sqrt(w)); }"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def r_case(text):
    return first_run("fit.R", r_forms.START + textwrap.dedent(text), stan=STAN, saved="draws")


def checked(case, seed):
    return check_exactly(case, ["stan"], seed, False).blocks


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name != "a_function_for_the_sweep"))
        for name in r_forms.GIBBS
    ],
)
def test_each_form_of_a_gibbs_sampler_in_r_gives_the_same_blocks(name, seed):
    with open_updates(r_case(r_forms.GIBBS[name]), seed) as sampler:
        assert_is_the_gibbs_sampler(sampler)
        assert sampler.locations == {"mu": "fit.R:2", "tau": "fit.R:3"}


@pytest.mark.slow
@pytest.mark.parametrize("name", r_forms.METROPOLIS)
def test_metropolis_steps_in_r_are_exact(name, seed):
    blocks = checked(r_case(r_forms.METROPOLIS[name]), seed)
    assert [(block.name, block.status) for block in blocks] == [("mu", "passes"), ("tau", "passes")]


def test_a_slip_in_a_python_script_is_blamed_at_its_line_and_in_its_words(seed):
    mu, tau = checked(first_run("fit.py", PYTHON.replace("8 / 2", "7 / 2"), stan=STAN), seed)
    assert (mu.status, tau.status, tau.location) == ("passes", "faulty", "fit.py:8")
    assert "np.random.gamma was given shape 5.5" in tau.message


@pytest.mark.slow
def test_labels_that_never_change_are_still_seen_to_be_drawn(seed):
    case = first_run("fit.py", MIXTURE, stan=MIXTURE_MODEL)
    with open_updates(case, seed) as sampler:
        assert sampler.latents == {"z": ("z", "mu")}
    assert {block.status for block in checked(case, seed)} <= {"passes", "not tested"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("to", "back", "status"),
    [("", "", "passes"), ("** -1", "** -1", "passes"), ("* 3", "/ 3", "not tested")],
)
def test_a_latent_variable_is_not_taken_for_the_models_by_its_name_alone(to, back, status, seed):
    script = SCALE_MIXTURE.format(to=to, back=back)
    case = first_run("fit.py", script, stan=SCALE_MODEL, saved={"mu": "mu"})
    assert [block.status for block in checked(case, seed)] == [status, status]


@pytest.mark.slow
def test_two_updates_of_one_variable_have_its_name_and_their_own_lines(seed):
    script = """
        import numpy as np
        b, beta = np.zeros(2), []
        for _ in range(500):
            b[0] = np.random.normal(0, 1)
            b[1] = np.random.normal(0, 2)
            beta.append(b.copy())
        """
    model = "parameters { vector[2] beta; } model { beta ~ std_normal(); }"
    result = diagnose(make_case(write("fit.py", script), stan=model), seed=seed)
    found = [(block.name, block.location, block.status) for block in result.blocks]
    assert found == [("beta", "fit.py:4", "passes"), ("beta", "fit.py:5", "faulty")]


def test_a_script_with_no_loop_gets_the_reason(seed):
    case = first_run("fit.py", "import numpy as np\nN, y = 1, [0]\nmu = np.random.randn(500)")
    with pytest.raises(NotFollowed, match="loop of its own"), open_updates(case, seed):
        pass
