"""Fractional Brownian fields, made without the product."""

import numpy as np


def fractional_brownian(hurst, seed, side=256):
    """Exact, by Stein's (2002) embedding."""
    grid, alpha = 4 * side, 2 * hurst
    lags = np.fft.fftfreq(grid) * 2
    r = np.hypot(*np.ix_(lags, lags))
    covariance = np.where(r < 1, 1 - hurst - r**alpha + hurst * r**2, 0)
    rng = np.random.default_rng(seed)
    modulus = np.sqrt(np.fft.rfft2(covariance).real.clip(0))
    field = np.fft.irfft2(modulus * np.fft.rfft2(rng.standard_normal((grid, grid))))
    slope = rng.standard_normal(2) * np.sqrt(alpha)
    return field[:side, :side] + np.add.outer(*np.outer(slope, lags[:side]))
