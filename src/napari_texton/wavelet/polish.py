"""Gradient descent on the statistics of the full model, after the projections.

Projections make the texture's structures quickly, but each undoes a little of the
others, and they stall at an error near 1%. Descent on all statistics at once goes on
from there, at the same cost for an iteration.
"""

from collections.abc import Iterator

import numpy as np

from napari_texton.base.arrays import Array
from napari_texton.wavelet.blas import covariance, mixed
from napari_texton.wavelet.descent import descend
from napari_texton.wavelet.layout import Statistics
from napari_texton.wavelet.metrics import metrics
from napari_texton.wavelet.palette import combine
from napari_texton.wavelet.projections import NOTHING, impose_range
from napari_texton.wavelet.pyramid import Pyramid, add_spectrum, to_images, to_spectrum
from napari_texton.wavelet.statistics import (
    Moments,
    as_rows,
    mean_free_spectrum,
    parts,
)
from napari_texton.wavelet.sweep import Target

_RANGE_FACTOR, _COVARIANCE_FACTOR, _CHANNEL_FACTOR = 6.0, 0.4, 3.0
# Steps follow the texture's spectrum, a little flattened and less at coarse scales.
_SPECTRUM_EXPONENT, _PER_SCALE = 0.8, 0.5


class Loss:
    """Half the weighted squared error of an image's statistics, and its gradient.

    A gradient here is the image g for which a small change d adds mean(g · d), summed
    over the components.
    """

    def __init__(self, start: Array, target: Target) -> None:
        self.target = target
        self.metrics = metrics(start, target)
        self.channels = [
            (row, Loss(combine(row, start), grey)) for row, grey in target.channels()
        ]

    def __call__(self, components: Array) -> tuple[float, Array]:
        pyramid = self.target.pyramid
        spectrum = mean_free_spectrum(components)
        total = np.zeros_like(spectrum)
        value, gradient = self._of_pixels(as_rows(components))
        for part in parts(pyramid, spectrum, self.target.layout):
            cost, slopes = self._weigh(part.statistics(), part.scale)
            value += cost
            part.add_gradient(total, slopes)
        total[:, 0, 0] = 0
        images = to_images(total, pyramid.shape, overwrite=True)
        images += gradient.reshape(images.shape)
        for row, loss in self.channels:
            cost, gradient = loss(combine(row, components))
            value += _CHANNEL_FACTOR * cost
            images += combine(_CHANNEL_FACTOR * row.T, gradient)
        return value, images

    def _weigh(
        self, found: dict[str, Array], scale: int
    ) -> tuple[float, dict[str, Array]]:
        """The loss of the statistics `found`, and its slope in each of them."""
        cost, slopes = 0.0, {}
        for name, values in found.items():
            error = values - self.target.statistics[name, scale].reshape(values.shape)
            slopes[name] = self.metrics[name, scale](error)
            cost += float(np.vdot(error, slopes[name])) / 2
        return cost, slopes

    def _of_pixels(self, rows: Array) -> tuple[float, Array]:
        loadings = self.target.palette.loadings
        mean = rows.mean(axis=1, keepdims=True)
        centred = rows - mean
        moments = Moments(mixed(loadings, centred))
        cost, slopes = self._weigh(
            {"pixel_skewness": moments.skewness, "pixel_kurtosis": moments.kurtosis}, 0
        )
        by_channel = moments.gradient(
            slopes["pixel_skewness"], slopes["pixel_kurtosis"]
        )
        by_channel -= by_channel.mean(axis=1, keepdims=True)
        excess = _range_error(mixed(loadings, rows), self.target.statistics)
        by_channel += _RANGE_FACTOR * excess
        cost += _RANGE_FACTOR * float(np.vdot(excess, excess)) / rows.shape[1] / 2
        error = covariance(centred) - np.eye(len(rows))
        cost += (_COVARIANCE_FACTOR * np.vdot(error, error) + np.vdot(mean, mean)) / 2
        gradient = mixed(2 * _COVARIANCE_FACTOR * error, centred)
        gradient += mean
        return float(cost), mixed(loadings.T, by_channel, plus=gradient)


def polish(start: Array, target: Target) -> Iterator[Array]:
    """Yield components with an ever lower loss, for as long as there are any."""
    pyramid, loss = target.pyramid, Loss(start, target)
    gain = _step_gain(mean_free_spectrum(start), pyramid)
    # With these weights, the plain dot product of half spectra is that of images.
    weights = np.sqrt(pyramid.pixels.copies, dtype=gain.dtype)
    outward, inward = gain / weights, gain * weights
    image = start

    def at(point: Array) -> tuple[float, Array]:
        nonlocal image
        half = point.view(np.complex64).reshape(gain.shape) * outward
        image = to_images(half, pyramid.shape, overwrite=True)
        image += start
        value, gradient = loss(image)
        return value, (to_spectrum(gradient) * inward).ravel().view(np.float32)

    # A point that `descend` yields is the last one that it has tried.
    for _ in descend(at, np.zeros(2 * gain.size, np.float32)):
        yield image


def _step_gain(spectrum: Array, pyramid: Pyramid) -> Array:
    """The preconditioner: an amplitude spectrum, from the power in each band.

    A texture's bands differ in power by orders of magnitude. Plain descent would have
    to take steps small enough for the weakest of them.
    """
    power = np.square(np.abs(spectrum))
    logarithm = np.zeros_like(power)
    windows = [(0, pyramid.highpass), (pyramid.scales, pyramid.lowpass[-1])]
    for scale, filters in enumerate(pyramid.filters):
        windows += [(scale, np.abs(band)) for band in filters[0]]
    for scale, window in windows:
        share = np.square(window)
        present = np.zeros((len(power), *share.shape), power.dtype)
        add_spectrum(present, power)
        level = (present * share).sum(axis=(1, 2)) / (share.sum() + NOTHING)
        level = np.log(level * _PER_SCALE**scale + NOTHING / share.size)
        add_spectrum(logarithm, level[:, None, None] * share)
    return np.exp(_SPECTRUM_EXPONENT / 2 * logarithm)


def _range_error(channels: Array, statistics: Statistics) -> Array:
    """How far pixels are out of range, and the extreme ones short of its ends."""
    limits = statistics["pixel_range", 0]
    error = channels - impose_range(channels, limits)
    for row, out, (low, high) in zip(channels, error, limits, strict=True):
        for index, end in ((row.argmin(), low), (row.argmax(), high)):
            out[index] = row[index] - end
    return error
