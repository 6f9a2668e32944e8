"""Textures of a kernel: its convolution with a random phase or a Gaussian noise."""

import math

import numpy as np

from napari_texton.base.arrays import Array, Shape, require_output_memory
from napari_texton.fourier.transforms import fast_shape, forward, inverse
from napari_texton.gaussian.energy import energy, with_energy
from napari_texton.gaussian.kernels import folded, reach
from napari_texton.gaussian.noise import multiply, noise_spectrum


def draw(
    kernel: Array,
    shape: Shape,
    rng: np.random.Generator,
    *,
    rayleigh: bool = True,
    periodic: bool = False,
) -> Array:
    """Mean-free channels of `shape`: ADSN with `rayleigh`, else RPN."""
    require_output_memory(shape, len(kernel), kernel.dtype)
    shift = [-r for r in reach(kernel)]
    if periodic:
        grid = shape
        if (np.array(kernel.shape[1:]) > shape).any():
            kernel = with_energy(folded(kernel, shape), energy(kernel))
    else:
        # With this margin, opposite borders share no noise.
        grid = fast_shape(tuple(np.add(shape, kernel.shape[1:]) - 1))
        require_output_memory(grid, len(kernel), kernel.dtype)
    half = forward(kernel * math.sqrt(math.prod(grid)), grid)
    noise = noise_spectrum(grid, kernel.dtype, rng, rayleigh=rayleigh)
    if not rayleigh:
        noise.flat[0] = 0  # RPN leaves the mean as it is
    multiply(half, noise)
    del noise
    texture = inverse(half, grid, overwrite=True)
    if periodic:  # so that kernels of any size put one seed's features in one place
        return np.roll(texture, shift, axis=tuple(range(1, texture.ndim)))
    return cropped(texture, shape)


def cropped(channels: Array, shape: Shape) -> Array:
    """The first `shape` pixels of `channels`, holding on to no others."""
    if channels.shape[1:] == shape:
        return channels
    return channels[(slice(None), *map(slice, shape))].copy()
