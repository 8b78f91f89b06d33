"""Some quantities' draws together, ready to be projected."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from samplercheck.checks.two_sample.projections import naming
from samplercheck.draws import Array, Lengths

EXACT = 1e-7  # in sd of a margin: nothing narrower is more than the error of a solver


@dataclass(frozen=True)
class StandardisedDraws:
    """Some quantities' draws, centred and scaled. Each pair holds the candidate's, then the
    baseline's, with shape (quantity, draw)."""

    names: Sequence[str]
    learning: tuple[Array, Array]
    testing: tuple[Array, Array]
    lengths: tuple[Lengths, Lengths]
    centre: Array
    unit: Array
    noise: Array  # a row for each quantity, with the fields of `Noise`

    def doubt(self, size: Array) -> tuple[Array, Array]:
        """What arithmetic, and what saving, may have done to values of this size in units of sd."""
        arithmetic, relative, absolute = self.noise.T[..., None]
        unit = self.unit[:, None]
        value = np.abs(self.centre[:, None]) / unit + size
        return arithmetic * value, relative * value + absolute / unit

    def blur(self, weights: Array, step_share: float) -> Array:
        arithmetic, step = (part[:, 0] for part in self.doubt(np.ones((1, 1))))
        return np.asarray(np.abs(weights) @ arithmetic + step_share * np.sqrt(weights**2 @ step**2))

    def named(self, weights: Array, short: Array | None) -> tuple[str, Array, float]:
        """A formula's name, weights and offset; or else those of a combination with mean 0."""
        if short is not None:
            return (
                naming.formula(self.names, short),
                short * self.unit,
                float(short @ self.centre),
            )
        members = naming.described(naming.heaviest(self.names, weights), self.names)
        return f"a combination of {members}", weights, 0.0
