"""The valid samplers, by "model/sampler": every module in a model's folder but `model.py`."""

from typing import Any

from validation.forms.specimen import HERE, Form

# Keys of cases.toml, for a whole model or for one sampler.
SETTINGS: dict[str, dict[str, Any]] = {
    "clusters": {"sort": ["rate", "w"]},
    # These samplers integrate out a latent vector that Stan samples.
    "counts/pseudo_marginal": {"variables": ["mu", "tau"]},
    "counts/correlated_pseudo_marginal": {"variables": ["mu", "tau"]},
    "counts/pseudo_marginal_restored": {"variables": ["mu", "tau"]},
    "level/particle_marginal_without_path": {"variables": ["phi", "tau"]},
}


def _form(model: str, sampler: str) -> Form:
    return Form(model, sampler, SETTINGS.get(model, {}) | SETTINGS.get(f"{model}/{sampler}", {}))


_FORMS = [
    _form(path.parent.name, path.stem)
    for path in sorted(HERE.glob("*/*.py"))
    if path.stem != "model"
]
VALID: dict[str, Form] = {form.name: form for form in _FORMS}
