"""From the texton to a small kernel (Desolneux et al. 2012, section 3.2).

One image's texton is the texture's kernel plus a noise floor that covers the whole
domain. The part that stands above that floor suggests a radius and a threshold, and
both are then relaxed until the kernel has the image's variogram. Without that step, a
cut would make smooth textures grainy and turn stripes into white noise.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_texton.base.arrays import Array, Shape, per_channel
from napari_texton.fourier.transforms import forward
from napari_texton.gaussian.energy import deviations, energy, with_energy
from napari_texton.gaussian.exemplar import Exemplar
from napari_texton.gaussian.kernels import (
    covariance_of_spectrum,
    reach,
    resized,
    total_covariance,
    trimmed,
)

# In multiples of the noise floor. Noise alone seldom reaches the first.
_THRESHOLDS = (4.0, 3.0, 2.0, 1.0)
_MEDIAN_OF_NORMAL = 0.6745
# The variogram is matched up to this lag and to this share, except for its values
# that are a smaller part of the variance than the last.
_LAGS = 8
_TOLERANCE = 0.05
_FAINT_VARIOGRAM = 1e-3
_RADIUS_GROWTH = 1.5
# The misfit that is worth a window as large as the image.
_PRICE_OF_SIZE = 0.1


class CompactTexton(NamedTuple):
    kernel: Array
    energy_kept: float
    threshold: float
    radius: float


def compact_texton(
    exemplar: Exemplar, threshold: float | None, radius: float | None
) -> CompactTexton:
    """The exemplar's texton, cut, and with the covariance of its channels restored."""
    cutter = _Cutter(exemplar)
    if radius is None:
        radius = math.inf if threshold == 0 else cutter.default_radius()
    radius = min(radius, cutter.whole_radius)
    if threshold is None:
        threshold = cutter.default_threshold(radius)
    kernel = cutter.cut(threshold, radius)
    kernel *= per_channel(cutter.scale, kernel)
    total = np.trace(energy(exemplar.texton))
    kept = min(1.0, np.trace(energy(kernel)) / total) if total else 1.0
    return CompactTexton(
        with_energy(kernel, exemplar.covariance), float(kept), threshold, float(radius)
    )


class _Cutter:
    """Cuts one texton, with each channel in units of its own deviation."""

    def __init__(self, exemplar: Exemplar) -> None:
        self.scale = deviations(exemplar.covariance)
        self._correlation = exemplar.covariance / np.outer(self.scale, self.scale)
        self._texton = exemplar.texton / per_channel(self.scale, exemplar.texton)
        self._reach = reach(self._texton)
        self._lags = tuple(min(_LAGS, r // 2) for r in self._reach)
        self._tolerance = _TOLERANCE + 2 / math.sqrt(self._texton[0].size)
        self._misfits: dict[tuple[float, float], float] = {}
        self._magnitude = _magnitude(self._texton)
        self._floor = float(np.median(self._magnitude)) / _MEDIAN_OF_NORMAL
        # From here on, the window is flat over the whole texton.
        self.whole_radius = math.ceil(
            2 * math.sqrt(len(self._reach)) * max(self._reach)
        )

    def cut(self, threshold: float, radius: float) -> Array:
        # A narrow image's own sides bound the window, lest it end abruptly on them.
        widening = max(1, radius / max(1, *self._reach))
        semi_axes = [min(radius, r * widening) for r in self._reach]
        reaches = tuple(map(min, map(int, semi_axes), self._reach))
        kernel = resized(self._texton, reaches)
        kept = _magnitude(kernel) >= np.float64(threshold * self._floor)
        kept[reaches] = True
        kernel *= kept
        if radius < self.whole_radius:
            kernel *= _window(reaches, semi_axes)
        return trimmed(kernel)

    def default_radius(self) -> float:
        best, least = 0, math.inf
        for radius in self._radii():
            price = _PRICE_OF_SIZE * (radius / max(1, *self._reach)) ** 2
            if price >= least:
                break
            cost = price + max(0, self._misfit(0, radius) - self._tolerance)
            if cost < least:
                best, least = radius, cost
        return best

    def default_threshold(self, radius: float) -> float:
        good = max(self._tolerance, self._misfit(0, radius))
        return next((t for t in _THRESHOLDS if self._misfit(t, radius) <= good), 0.0)

    def _radii(self) -> Iterator[int]:
        # The window is flat up to half its radius: that much must hold the core.
        radius = min(math.ceil(2 * self._core_radius()) + 1, max(self._reach))
        while radius < self.whole_radius:
            yield radius
            radius = math.ceil(radius * _RADIUS_GROWTH)
        yield self.whole_radius

    def _core_radius(self) -> float:
        """The extent of the values above the noise that are joined to the origin."""
        above = self._magnitude > _THRESHOLDS[0] * self._floor
        above[self._reach] = True
        labels, _ = ndimage.label(above, np.ones((3,) * above.ndim))
        core = np.argwhere(labels == labels[self._reach]) - self._reach
        return math.sqrt(np.square(core).sum(axis=1).max())

    def _misfit(self, threshold: float, radius: float) -> float:
        """The largest relative error of the variogram or of the colours' covariance."""
        if not self._correlation.any():
            return 0.0
        if (threshold, radius) not in self._misfits:
            kernel = with_energy(self.cut(threshold, radius), self._correlation)
            variogram = _variogram(total_covariance(kernel, self._lags))
            errors = np.abs(variogram / self._wanted_variogram - 1)
            # Colours are either restored to rounding or out of the kernel's reach.
            spans = np.allclose(energy(kernel), self._correlation, atol=1e-4)
            self._misfits[threshold, radius] = errors.max() + (not spans)
        return self._misfits[threshold, radius]

    @cached_property
    def _wanted_variogram(self) -> Array:
        half, shape = forward(self._texton), self._texton.shape[1:]
        return _variogram(covariance_of_spectrum(half, shape, self._lags))


def _magnitude(channels: Array) -> Array:
    return np.sqrt(np.einsum("c...,c...->...", channels, channels))


def _variogram(covariance: Array) -> Array:
    """1 less the correlation, lifted so that ratios ignore its faintest values."""
    return 1 + _FAINT_VARIOGRAM - covariance / (covariance.max() or 1)


def _window(reaches: Shape, semi_axes: list[float]) -> Array:
    """1 on the inner half of an ellipsoid, falling smoothly to 0 just outside it."""
    offsets = np.ix_(*(np.arange(-r, r + 1, dtype=np.float32) for r in reaches))

    def distance(margin: float) -> Array:
        axes = zip(offsets, semi_axes, strict=True)
        return np.sqrt(sum((offset / (semi + margin)) ** 2 for offset, semi in axes))

    fall = np.clip(2 * distance(1) - 1, 0, 1)
    return np.cos(np.pi / 2 * fall) ** 2 * (distance(1e-3) <= 1)
