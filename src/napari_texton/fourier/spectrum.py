"""The one forward transform that an analysis shares, with its periodic component."""

from dataclasses import dataclass

import numpy as np

from napari_texton.base.arrays import Array, Shape, float_type
from napari_texton.base.threads import for_blocks
from napari_texton.fourier.transforms import forward, forward_about, frequencies


@dataclass(frozen=True)
class Spectrum:
    """An image as its mean and the half spectrum of what is left."""

    half: Array
    """(channels, *half shape), zero at frequency 0."""
    mean: Array
    """(channels,), in float64."""
    shape: Shape
    """The image's spatial shape."""

    @classmethod
    def of(cls, channels: Array, periodize: bool) -> "Spectrum":
        """The spectrum of `channels`, or of their periodic component."""
        # float32 would lose a faint contrast beside a large mean. Any level near the
        # mean prevents that, and frequency 0 then tells the rest.
        levels = _typical_levels(channels)
        half = forward_about(channels, levels)
        origin = (slice(None),) + (0,) * (channels.ndim - 1)
        mean = levels + half[origin].real.astype(np.float64) / channels[0].size
        half[origin] = 0
        if periodize:
            subtract_smooth(half, channels)
        return cls(half, mean, channels.shape[1:])


def subtract_smooth(half: Array, channels: Array) -> None:
    """Take the spectrum of the smooth component of `channels` from `half`, in place.

    The smooth component solves a Poisson problem whose source is the jumps between
    opposite borders (Galerne et al. 2011, equation 5). Its spectrum therefore needs
    only the transforms of those jumps, which have one dimension less.
    """
    dtype = float_type(channels.dtype)
    jumps, edges, curvatures = [], [], []
    for axis, cycles in enumerate(frequencies(channels.shape[1:]), start=1):
        lines = np.moveaxis(channels, axis, 0)
        jump = np.subtract(lines[-1], lines[0], dtype=dtype)
        jumps.append(forward(np.expand_dims(jump, axis)))
        edge = 1 - np.exp(2j * np.pi * cycles)
        edges.append(edge.astype(half.dtype)[np.newaxis])
        # 2 - 2 cos, written so that it keeps its precision at low frequencies
        curvatures.append((4 * np.sin(np.pi * cycles) ** 2).astype(dtype)[np.newaxis])

    def subtract(block: slice) -> None:
        def rows(array: Array) -> Array:
            return array[:, block] if array.shape[1] > 1 else array

        source = rows(jumps[0]) * rows(edges[0])
        for jump, edge in zip(jumps[1:], edges[1:], strict=True):
            source += rows(jump) * rows(edge)
        laplacian = rows(curvatures[0]) + sum(curvatures[1:])
        if block.start == 0:
            laplacian.flat[0] = np.inf  # the smooth component has no mean
        source *= np.reciprocal(laplacian, out=laplacian)
        half[:, block] += source

    for_blocks(subtract, half.shape[1], half[:, 0].size)


def _typical_levels(channels: Array) -> Array:
    """Each channel's median over a coarse grid: exact for a flat channel."""
    per_axis = max(2, round(256 ** (1 / (channels.ndim - 1))))
    grid = tuple(slice(None, None, max(1, n // per_axis)) for n in channels.shape[1:])
    sample = channels[(slice(None), *grid)].reshape(len(channels), -1)
    middle = sample.shape[1] // 2
    return np.partition(sample.astype(float_type(sample.dtype)), middle)[:, middle]
