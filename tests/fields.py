"""Random fields of known law, made without the product."""

import numpy as np


def field_covariance(shape, lengths, angle=0.0, spacing=None, power=2):
    """exp(-r ** power) with lag 0 at index 0, where r is 1 on the ellipse of `lengths`.

    In 2D, `lengths` is (major, minor) and `angle` is the major axis's, in degrees
    counter-clockwise on screen. Otherwise there is one length for each axis.
    """
    spacing = spacing or (1.0,) * len(shape)
    along = [np.fft.fftfreq(n) * n * d for n, d in zip(shape, spacing, strict=True)]
    lags = np.meshgrid(*along, indexing="ij")
    if len(shape) == 2:
        up, right = -lags[0], lags[1]
        cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        lags = [right * cos + up * sin, up * cos - right * sin]
    radius = np.sqrt(sum((x / n) ** 2 for x, n in zip(lags, lengths, strict=True)))
    return np.exp(-(radius**power))


def gaussian_field(shape, lengths, angle=0.0, *, spacing=None, power=2, seed=0):
    """A field of variance 1 with that covariance, cut so that it is not periodic."""
    grid = tuple(n + max(16, n // 4) for n in shape)
    density = np.fft.fftn(field_covariance(grid, lengths, angle, spacing, power)).real
    noise = np.fft.fftn(np.random.default_rng(seed).standard_normal(grid))
    field = np.fft.ifftn(noise * np.sqrt(density.clip(0))).real
    return field[tuple(map(slice, shape))].copy()
