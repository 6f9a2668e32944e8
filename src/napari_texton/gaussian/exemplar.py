"""What a synthesis takes from an image: its texton, mean and colour covariance."""

import math
from typing import NamedTuple

import numpy as np

from napari_texton.base.arrays import Array, Mask, bounding_box
from napari_texton.fourier.analysis import Analysis
from napari_texton.fourier.colour import channel_covariance, luminance_weights
from napari_texton.fourier.shading import as_degree, residual_and_mean
from napari_texton.gaussian.energy import energy, with_energy
from napari_texton.gaussian.region import region_texton

# A luminance with less than this share of the leading colour's variance misses it.
_FAINT_LUMINANCE = 0.25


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
        analysis = Analysis(residual, periodize=periodize, weights=weights)
        texton = analysis.mean_free_texton()
        texton /= math.sqrt(texton[0].size)
        covariance = energy(texton)
    else:
        covariance = channel_covariance(pixels)
        texton = with_energy(region_texton(residual, mask, weights), covariance)
    texton *= scale
    return Exemplar(texton, mean, covariance * scale**2)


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
