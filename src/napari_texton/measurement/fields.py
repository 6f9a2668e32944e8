"""What every estimator takes: grey images without their shading, many at a time.

The cells of a map and the draws behind an interval go through the same code as a single
region, stacked along a first axis.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from napari_texton.base.arrays import Array, Mask, Shape, bounding_box, per_channel
from napari_texton.fourier.colour import luminance
from napari_texton.fourier.shading import residual_and_mean

MIN_PIXELS = 64
# A stack of this many pixels spreads Python's overhead and still fits in the cache.
BATCH_PIXELS = 2**18
# What fitting a polynomial in float64 leaves of an image that is one.
_FIT_ROUNDING = 1e-13


@dataclass(frozen=True)
class Fields:
    """Images of one shape that share a mask."""

    values: Array
    """(images, *shape): mean 0 and variance 1, or all 0 if flat; 0 outside the mask."""
    mask: Mask | None
    degree: int
    """Of the shading that was removed."""
    mean: Array
    std: Array
    """Without the shading; exactly 0 for a flat image."""

    @classmethod
    def of(cls, images: Array, mask: Mask | None, degree: int) -> "Fields":
        """`images`, (images, *shape), less their polynomial shading of `degree`."""
        if mask is not None:
            box = bounding_box(mask)
            images, mask = images[(slice(None), *box)], mask[box]
            mask = None if mask.all() else mask
        values, mean = residual_and_mean(images, degree, mask)
        # In units of the largest departure, squares neither overflow nor vanish.
        axes = tuple(range(1, values.ndim))
        peak = np.maximum(values.max(axes), -values.min(axes)).astype(np.float64)
        values /= per_channel(np.where(peak > 0, peak, 1), values)
        count = values[0].size if mask is None else np.count_nonzero(mask)
        spread = np.sqrt(sum_of_squares(values) / count)
        flat = spread * peak <= _rounding(images, mask)
        values *= per_channel(~flat / np.where(flat, 1, spread), values)
        return cls(values, mask, degree, mean, np.where(flat, 0, spread * peak))

    @property
    def shape(self) -> Shape:
        return self.values.shape[1:]

    @property
    def pixel_count(self) -> int:
        return math.prod(self.shape) if self.mask is None else int(self.mask.sum())

    @property
    def terms_a_pixel(self) -> float:
        """The number of terms of the shading, over the number of pixels."""
        ndim = len(self.shape)
        return math.comb(self.degree + ndim, ndim) / self.pixel_count

    def __len__(self) -> int:
        return len(self.values)

    def select(self, chosen: Mask) -> "Fields":
        if chosen.all():
            return self
        values, mean, std = self.values[chosen], self.mean[chosen], self.std[chosen]
        return replace(self, values=values, mean=mean, std=std)


def as_grey(channels: Array, mask: Mask | None) -> Array:
    """The luminance of `channels`, as a stack of one image."""
    if len(channels) == 1:
        return channels
    # Infinities of both signs outside the mask would otherwise raise a warning.
    return luminance(channels if mask is None else np.where(mask, channels, 0))


def sum_of_squares(values: Array) -> Array:
    """For each image, in float64. Unlike BLAS, einsum rounds alike on any threads."""
    rows = np.einsum("...i,...i->...", values, values)
    return rows.reshape(len(values), -1).sum(axis=1, dtype=np.float64)


def _rounding(images: Array, mask: Mask | None) -> Array:
    """The largest spread that rounding alone could give each image."""
    pixels = images if mask is None else images[:, mask]
    axes = tuple(range(1, pixels.ndim))
    extremes = np.array([pixels.min(axes), pixels.max(axes)], np.float64)
    step = float(np.finfo(images.dtype).eps) if images.dtype.kind == "f" else 0.0
    return np.abs(extremes).max(axis=0) * max(step / 2, _FIT_ROUNDING)
