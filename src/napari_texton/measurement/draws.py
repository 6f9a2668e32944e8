"""The Gaussian textures behind intervals: a region's own, and its isotropic twin."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_texton.base.arrays import Array, Shape
from napari_texton.fourier.transforms import fast_shape, forward, inverse
from napari_texton.gaussian.model import TextonModel
from napari_texton.measurement.correlation import MARGIN, Correlation
from napari_texton.measurement.ellipse import directions
from napari_texton.measurement.fields import BATCH_PIXELS, Fields

_LENGTHS_KEPT = 3
_DIRECTION_COUNT = 32
_SAMPLES_A_PIXEL = 4


@dataclass(frozen=True)
class Texture:
    """A Gaussian texture of variance 1, on a periodic grid larger than the region."""

    modulus: Array
    """The square root of the spectral density, as a half spectrum of one channel."""
    grid: Shape
    reach: Shape
    """The lags up to which its correlation is of use."""

    @classmethod
    def of(cls, fields: Fields, semi_axes: Array) -> "Texture":
        """From the compact texton of the one image of `fields`, with these semi-axes.

        The raw spectrum would pass its own noise on to every draw, and widen the
        intervals by about a third.
        """
        fit = partial(TextonModel.fit, fields.values[0], mask=fields.mask)
        # What suffices for synthesis may cut the faint tail that makes lengths vary.
        longest = np.linalg.norm(np.nan_to_num(semi_axes), 2)
        radius = max(fit().radius or 0, math.ceil(_LENGTHS_KEPT * longest))
        kernel = fit(threshold=0, radius=radius).kernel
        sides = list(zip(fields.shape, kernel.shape, strict=True))
        reach = tuple(min(n // 2, k) for n, k in sides)
        grid = fast_shape(tuple(max(n + k // 2, k) for n, k in sides))
        power = np.abs(forward(kernel[np.newaxis].astype(np.float32), grid)) ** 2
        return cls._of_density(power, grid, reach)

    @classmethod
    def _of_density(cls, density: Array, grid: Shape, reach: Shape) -> "Texture":
        variance = inverse(density, grid).flat[0]
        return cls(np.sqrt(density / variance).astype(np.float32), grid, reach)

    def covariance(self) -> Array:
        """On the grid, with lag 0 at index 0."""
        return inverse(self.modulus.astype(np.float64) ** 2, self.grid)[0]

    def correlation(self) -> Correlation:
        along = zip(self.reach, self.grid, strict=True)
        lags = [np.arange(-k - MARGIN, k + MARGIN + 1) % size for k, size in along]
        return Correlation(self.covariance()[np.ix_(*lags)][np.newaxis], self.reach)

    def averaged_over_directions(self, spacing: Array) -> "Texture":
        """The texture whose covariance is the mean of this one's on physical circles.

        Circles are averaged, not rings of frequencies, which aliasing would distort.
        """
        step = spacing.min() / _SAMPLES_A_PIXEL
        radii = np.arange(0, (spacing * self.reach).max() + step, step)
        lags = (
            radii[:, None, None] * directions(len(spacing), _DIRECTION_COUNT) / spacing
        )
        within = (np.abs(lags) <= self.reach).all(axis=-1)
        values = np.zeros(within.shape)
        values[within] = self.correlation().at(lags[within][np.newaxis])[0]
        profile = values.sum(axis=1) / np.maximum(within.sum(axis=1), 1)

        along = zip(self.grid, spacing, strict=True)
        offsets = np.ix_(*(np.fft.fftfreq(n) * n * size for n, size in along))
        distances = np.sqrt(sum(offset**2 for offset in offsets))
        covariance = np.interp(distances, radii, profile, right=0)
        density = forward(covariance[np.newaxis]).real.clip(0)
        return self._of_density(density, self.grid, self.reach)


def draw(
    textures: Sequence[Texture], like: Fields, count: int, rng: np.random.Generator
) -> Iterator[list[Fields]]:
    """`count` regions `like` the given one from each texture, in batches.

    The textures share their white noise, which halves its cost.
    """
    grid = textures[0].grid
    box = (slice(None), *map(slice, like.shape))
    batch = max(1, BATCH_PIXELS // math.prod(grid))
    for done in range(0, count, batch):
        shape = (min(batch, count - done), *grid)
        noise = forward(rng.standard_normal(shape, dtype=np.float32))
        images = (inverse(noise * t.modulus, grid, overwrite=True) for t in textures)
        yield [Fields.of(image[box], like.mask, like.degree) for image in images]
