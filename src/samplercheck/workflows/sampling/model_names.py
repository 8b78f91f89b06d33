"""The names in a case's models, as far as they can be read before the data are known."""

import pickletools
import re

from samplercheck.engines import registry
from samplercheck.readers.model_data import Data
from samplercheck.scripts.names import ModelNames
from samplercheck.suite.case import Case

STRING = re.compile(r"""["'](\w+)["']""")
DATA_KEY = re.compile(r"""(?:\[|\.get\()\s*["'](\w+)["']""")
# A key that the model can do without is taken only from a script's variable of that very name.
OPTIONAL_KEY = re.compile(r"""\.get\(\s*["'](\w+)["']\s*,""")


def names_in(case: Case, engine: str, numbers: Data) -> ModelNames:
    """The names in one engine's model. `numbers` are values from which sizes may be computed."""
    if reader := registry.engine_named(engine).names:
        return reader(case, numbers)
    return _in_python(case, engine)


def _in_python(case: Case, engine: str) -> ModelNames:
    """Any string in the code may be the name of a variable or a key of the data."""
    optional = []
    if code := case.pickled_code(engine):
        texts = (value for _, value, _ in pickletools.genops(code.content))
        strings, keys = [t for t in texts if isinstance(t, str) and t.isidentifier()], []
    else:
        strings, keys = STRING.findall(case.text(engine)), DATA_KEY.findall(case.text(engine))
        optional = OPTIONAL_KEY.findall(case.text(engine))
    return ModelNames(
        dict.fromkeys(name for name in strings if name not in keys),
        data=tuple(dict.fromkeys(key for key in keys if key not in optional)),
        maybe_data=tuple(dict.fromkeys(strings)),
    )
