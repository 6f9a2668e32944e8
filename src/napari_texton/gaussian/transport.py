"""Optimal transport between Gaussian textures: their distance, and the path between."""

import math

import numpy as np

from napari_texton.base.arrays import Array, Shape, describe_shape
from napari_texton.base.memory import require_memory
from napari_texton.fourier.colour import phase_factor
from napari_texton.fourier.transforms import fast_shape, forward, inverse
from napari_texton.gaussian.energy import energy, with_energy
from napari_texton.gaussian.kernels import near_origin, reach, resized, trimmed

# Even the smallest kernels are compared at about this many frequencies.
_FREQUENCIES = 4096


def kernel_distance(first: Array, second: Array) -> float:
    """The Wasserstein distance, for each pixel, between two kernels' textures."""
    start, end, grid = _aligned(first, second)
    start -= end
    return math.sqrt(np.trace(energy(inverse(start, grid, overwrite=True))))


def mixed_kernel(first: Array, second: Array, weight: float) -> Array:
    """The kernel at the share `weight` of the shortest way from `first` to `second`."""
    start, end, grid = _aligned(first, second)
    periodic = inverse((1 - weight) * start + weight * end, grid, overwrite=True)
    reaches = _common_reach(first, second)
    axes = tuple(range(1, periodic.ndim))
    centred = np.roll(periodic, [-r for r in reaches], axes)
    # Turning a kernel's phases spreads it, so the mix needs more room than either.
    kernel = near_origin(centred, tuple(2 * r for r in reaches))
    dtype = np.result_type(first.dtype, second.dtype)
    return trimmed(with_energy(kernel, energy(periodic)).astype(dtype))


def _aligned(first: Array, second: Array) -> tuple[Array, Array, Shape]:
    """Both half spectra on one grid, the second turned to lie nearest the first."""
    reaches = _common_reach(first, second)
    least = round(_FREQUENCIES ** (1 / len(reaches)))
    grid = fast_shape(tuple(max(4 * r + 1, least) if r else 1 for r in reaches))
    require_memory(
        math.prod(grid) * len(first) * 8.0 * 6,
        f"A comparison of kernels of {describe_shape([2 * r + 1 for r in reaches])}",
        "Fit the models with a smaller radius.",
    )
    start, end = (
        forward(resized(kernel, reaches).astype(np.float64), grid)
        for kernel in (first, second)
    )
    end *= phase_factor((start * end.conj()).sum(axis=0))
    return start, end, grid


def _common_reach(first: Array, second: Array) -> Shape:
    return tuple(map(max, reach(first), reach(second)))
