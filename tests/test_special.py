"""SciPy's functions, loaded the quick way, are SciPy's own, and leave SciPy as it was."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.engines  # so on each version of SciPy

QUICK = """
from samplercheck.special import load_quickly
load_quickly()
from samplercheck.special import ndtri, stdtrit
was_quick = "scipy.special" not in sys.modules
"""
USUAL = """
import pytest, scipy.special, scipy.stats
from samplercheck.special import softmax
assert softmax is scipy.special.softmax
assert ndtri(0.975) == scipy.stats.norm.ppf(0.975)
assert stdtrit(3, 0.9) == scipy.special.stdtrit(3, 0.9)
assert scipy.special.lambertw(0) == 0 and scipy.special.ellip_harm_2(5, 8, 2, 1, 10) > 0
with scipy.special.errstate(all="raise"), pytest.raises(scipy.special.SpecialFunctionError):
    scipy.special.gammaln(0)
print(was_quick, sorted(vars(scipy.special)))
"""
ANOTHER_THREAD = """
import threading
threading.Thread(target=threading.Event().wait, daemon=True).start()
"""
MOVED = """
class Refusing:
    def find_spec(self, name, *_):
        if name == "scipy.special._ufuncs":
            sys.meta_path.remove(self)
            raise ImportError(name)
sys.meta_path.insert(0, Refusing())
"""


def printed(*lines):
    code = "\n".join(["import sys", *lines])
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def untouched():
    return printed("import scipy.special, scipy.stats; print(sorted(vars(scipy.special)))")


@pytest.mark.parametrize(
    ("before", "is_quick"),
    [("", True), (ANOTHER_THREAD, False), (MOVED, False)],
    ids=["alone", "beside a thread", "with the functions moved"],
)
def test_the_functions_are_scipys_however_they_load(before, is_quick, untouched):
    assert printed(before, QUICK, USUAL) == f"{is_quick} {untouched}"
