"""What a synthesis takes from an image: its texton, mean and colour covariance."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_texton.base.arrays import Array, Mask, bounding_box
from napari_texton.fourier.analysis import Analysis
from napari_texton.fourier.colour import channel_covariance, luminance_weights
from napari_texton.fourier.shading import as_degree, residual_and_mean
from napari_texton.gaussian.energy import energy, windowed, with_energy

# A luminance with less than this share of the leading colour's variance misses it.
_FAINT_LUMINANCE = 0.25
# The share of a region's depth over which it is faded out.
_FADED_DEPTH = 0.3
_LAGS = (1, 2, 4)
# Squared steps under this share of the variance are as good as none.
_FAINT_STEP = 1e-3


class Exemplar(NamedTuple):
    texton: Array
    """Mean-free, and scaled so that texton * white noise has the image's contrast."""
    mean: Array
    covariance: Array
    """Between the channels of what was analysed."""


def analyse(
    channels: Array, mask: Mask | None, *, periodize: bool, detrend: int | None
) -> Exemplar:
    """The exemplar of checked channels. With a mask, it has the size of its box."""
    if mask is not None:
        box = bounding_box(mask)
        channels, mask = channels[(slice(None), *box)], mask[box]
    residual, mean = residual_and_mean(channels, as_degree(detrend), mask)
    # Powers of the spectrum must neither overflow nor vanish in float32.
    scale = float(max(residual.max(), -residual.min())) or 1.0
    residual /= scale
    pixels = residual if mask is None else residual[:, mask]
    weights = _leading_weights(pixels)
    if mask is None:
        texton = _texton(Analysis(residual, periodize=periodize, weights=weights))
        covariance = energy(texton)
    else:
        covariance = channel_covariance(pixels)
        texton = with_energy(_region_texton(residual, mask, weights), covariance)
    texton *= scale
    return Exemplar(texton, mean, covariance * scale**2)


def _texton(analysis: Analysis) -> Array:
    texton = analysis.mean_free_texton()
    texton /= math.sqrt(texton[0].size)
    return texton


def _region_texton(residual: Array, mask: Mask, weights: list[float] | None) -> Array:
    """The texton that best repeats the steps between the region's pixels.

    The masked texton suits any outline, but a sharp outline leaves a grain in it that
    would drown a smooth texture. Fading the region out leaves none, and needs room.
    """
    faded = Analysis(windowed(residual, _fade(mask)), periodize=False, weights=weights)
    textons = [_texton(Analysis(residual, mask, weights=weights)), _texton(faded)]
    shifts = [
        (axis, lag)
        for axis in range(mask.ndim)
        for lag in _LAGS
        if 2 * lag < mask.shape[axis]
    ]
    wanted = np.array([_mean_square_step(residual, mask, *shift) for shift in shifts])
    wanted /= np.trace(channel_covariance(residual[:, mask])) or 1

    def misfit(texton: Array) -> float:
        steps = [
            np.square(texton - np.roll(texton, lag, axis + 1)).sum()
            for axis, lag in shifts
        ]
        found = np.array(steps) / (np.square(texton).sum() or 1)
        return np.nansum(np.log((found + _FAINT_STEP) / (wanted + _FAINT_STEP)) ** 2)

    return min(textons, key=misfit)


def _fade(mask: Mask) -> Array:
    """Weights that rise smoothly from 0 on the outline of `mask` to 1 inside it."""
    inner = (slice(1, -1),) * mask.ndim
    # A single slice has no outline along its own axis.
    sampling = [1 if size > 1 else mask.size for size in mask.shape]
    depth = ndimage.distance_transform_edt(np.pad(mask, 1), sampling)
    depth = depth[inner].astype(np.float32)
    rise = np.minimum(depth / (_FADED_DEPTH * depth.max()), 1)
    return np.sin(np.pi / 2 * rise) ** 2


def _mean_square_step(channels: Array, mask: Mask, axis: int, lag: int) -> float:
    """Over the pairs of pixels in `mask` that are `lag` apart; NaN if it has none."""
    lines, used = np.moveaxis(channels, axis + 1, 1), np.moveaxis(mask, axis, 0)
    pairs = used[lag:] & used[:-lag]
    squares = np.square(lines[:, lag:] - lines[:, :-lag]).sum(axis=0)
    return float(squares[pairs].mean()) if pairs.any() else math.nan


def _leading_weights(pixels: Array) -> list[float] | None:
    """The mix of channels whose phase is taken out, if the luminance will not do.

    Only what varies along with that mix gathers at the texton's origin.
    """
    if len(pixels) == 1:
        return None
    covariance = energy(pixels)
    variances, axes = np.linalg.eigh(covariance)
    weights = luminance_weights(len(pixels))
    variance = weights @ covariance @ weights / (weights @ weights)
    if variance >= _FAINT_LUMINANCE * variances[-1]:
        return None
    return axes[:, -1].tolist()
