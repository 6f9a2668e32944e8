"""The discrete spot noise (Galerne, Gousseau and Morel 2011, equation 1)."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from napari_texton.base.arrays import (
    Array,
    as_channels,
    as_shape,
    float_type,
    from_channels,
    require_output_memory,
)
from napari_texton.base.seeds import Seed, as_generator
from napari_texton.fourier.transforms import forward, inverse
from napari_texton.gaussian.kernels import folded
from napari_texton.gaussian.noise import multiply

_MOST_SPOTS = 10**18


def spot_noise(
    spot: ArrayLike,
    count: int,
    shape: Sequence[int] | int | None = None,
    *,
    channel_axis: int | None = None,
    rng: Seed = None,
) -> Array:
    """The sum of `count` copies of a spot, each at a uniformly random place (DSN).

    Less its mean and divided by the square root of `count`, it tends to the
    `asymptotic_spot_noise` of the spot. Time and memory follow `shape`, not `count`.

    Parameters
    ----------
    spot : array
        Real values, in any number of dimensions. It is zero beyond its borders.
    count : int
        How many copies to add up.
    shape : sequence of int, optional
        The spatial shape of the result; by default the spot's. A copy that crosses
        a border comes back in at the opposite one.
    channel_axis : int, optional
        The axis of the channels, which move together.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    array
        Floats, with the channels on `channel_axis`.

    Examples
    --------
    >>> noise = spot_noise(np.ones((3, 3)), 10, (32, 32), rng=0)
    >>> noise.shape, round(float(noise.sum()))
    ((32, 32), 90)
    """
    channels, _ = as_channels(spot, channel_axis)
    size = as_shape(channels.shape[1:] if shape is None else shape, channels.ndim - 1)
    if not (
        isinstance(count, Real) and 0 <= float(count) <= _MOST_SPOTS and count % 1 == 0
    ):
        raise ValueError(
            f"The number of spots must be a whole number from 0 to {_MOST_SPOTS:.0e}, "
            f"not {count!r}."
        )
    require_output_memory(size, len(channels) + 1, np.float64)
    hits = _hits(int(count), math.prod(size), as_generator(rng))
    # In float64, because the mean outgrows the contrast as the count rises.
    half = forward(folded(channels.astype(np.float64), size), size)
    multiply(half, forward(hits.reshape(1, *size).astype(np.float64))[0])
    total = inverse(half, size, overwrite=True)
    dtype = float_type(channels.dtype)
    return from_channels(total.astype(dtype, copy=False), channel_axis)


def _hits(count: int, places: int, rng: np.random.Generator) -> Array:
    """How many of the spots fall on each place."""
    if count <= places:
        return np.bincount(rng.integers(places, size=count), minlength=places)
    return rng.multinomial(count, np.full(places, 1 / places))
