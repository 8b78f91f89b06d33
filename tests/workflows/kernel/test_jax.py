"""The targets under JAX, and BlackJAX's samplers as clients. These need the extra `jax`.

JAX runs only in other processes, since its threads would stop this one from forking workers.
"""

import re
import subprocess
import sys

import pytest

from tests.needs import ROOT, package

pytestmark = pytest.mark.slow

TRACED = """
import jax, numpy as np, samplercheck as sc
jax.config.update("jax_enable_x64", True)
for name, target in sc.targets.items():
    x = target.draw(np.random.default_rng(0), 4).astype(float)
    derived = jax.vmap(jax.grad(target.log_density))
    f = lambda x: (target.log_density(x), target.gradient(x), derived(x))
    expected = target.log_density(x), target.gradient(x), target.gradient(x)
    for found, value in zip(jax.jit(f)(x), expected):
        np.testing.assert_allclose(found, value, rtol=1e-9, atol=1e-12, err_msg=name)
"""
MALA = """
import samplercheck as sc
from validation.kernels.blackjax_steps import mala
def tempered(x, target, rng, hotter=sc.Target(lambda x: -0.4 * x @ x, sc.targets["normal"].draw)):
    return mala(x, hotter, rng)
right = sc.check_kernel(mala, ["skewed"], vectorised=True, seed={seed})
wrong = sc.check_kernel(tempered, ["normal"], vectorised=True, seed={seed})
assert (right.verdict, wrong.verdict) == ("agree", "disagree"), (right, wrong)
"""


def run(code):
    package("jax"), package("blackjax")
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_targets_work_under_jit_and_grad():
    run(TRACED)


def test_mala_agrees_but_not_on_a_tempered_density(seed):
    """A false alarm has probability 0.001."""
    run(MALA.format(seed=seed))


def test_nuts_agrees_as_the_manual_shows_it():
    page = (ROOT / "docs/kernels.md").read_text(encoding="utf-8")
    (code,) = (c for c in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "blackjax" in c)
    assert run(code).startswith("nuts: AGREE")
