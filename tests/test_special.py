"""SciPy's functions, loaded the quick way, are SciPy's own, and leave SciPy as it was."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.engines  # so on each version of SciPy

QUICK = """
from samplercheck.special import ndtri, stdtrit
was_quick = "scipy.special" not in sys.modules
"""
USUAL = """
import scipy.special, scipy.stats
from samplercheck.special import softmax
assert softmax is scipy.special.softmax
assert ndtri(0.975) == scipy.stats.norm.ppf(0.975)
assert stdtrit(3, 0.9) == scipy.special.stdtrit(3, 0.9)
assert scipy.special.lambertw(0) == 0 and scipy.special.ellip_harm_2(5, 8, 2, 1, 10) > 0
print(was_quick)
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


@pytest.mark.parametrize(
    ("before", "is_quick"),
    [("", True), (ANOTHER_THREAD, False), (MOVED, False)],
    ids=["alone", "beside a thread", "with the functions moved"],
)
def test_the_functions_are_scipys_however_they_load(before, is_quick):
    code = "\n".join(["import sys", before, QUICK, USUAL])
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == f"{is_quick}\n", done.stderr
