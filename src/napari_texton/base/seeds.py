"""The ``rng`` option."""

from numbers import Integral
from typing import Any

import numpy as np

Seed = Any
"""Whatever ``np.random.default_rng`` takes."""


def as_generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"The seed must be a whole number of 0 or more, not {rng!r}."
        ) from None


def as_seed(rng: Seed) -> int:
    """`rng` if it is a whole number, else one drawn from it, which can be noted."""
    generator = as_generator(rng)
    return int(rng) if isinstance(rng, Integral) else int(generator.integers(10**9))
