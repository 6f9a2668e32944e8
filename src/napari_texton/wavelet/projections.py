"""The paper's projections: each changes its input little to give it one statistic."""

import numpy as np
from numpy.polynomial import polynomial

from napari_texton.base.arrays import Array
from napari_texton.wavelet.blas import covariance, mixed
from napari_texton.wavelet.pyramid import Grid

# A variance below this is rounding: the images here have variance 1.
NOTHING = 1e-12
_STEPS = np.concatenate([[0], np.geomspace(1e-5, 10, 1000)])


def impose_covariance(rows: Array, target: Array) -> Array:
    """Mix mean-free `rows` so that they have the covariance `target`."""
    return mixed(_transport(covariance(rows), target), rows)


def impose_joint_covariance(
    rows: Array, target: Array, parents: Array, cross_target: Array
) -> Array:
    """`impose_covariance`, with the covariance `cross_target` against `parents` too.

    The part of `rows` that the parents predict is replaced by the part that they
    should predict, and the rest is mixed to make up the covariance.
    """
    inverse = _power(covariance(parents), -1)
    cross = covariance(rows, parents)
    found, wanted = cross @ inverse, cross_target @ inverse
    mix = _transport(
        covariance(rows) - found @ cross.T, target - wanted @ cross_target.T
    )
    return mixed(wanted - mix @ found, parents, plus=mixed(mix, rows))


def impose_autocorrelation(
    half: Array, grid: Grid, target: Array, ridge: float = 1e-3
) -> Array:
    """Filter the spectra `half` so that their central autocorrelations are `target`.

    The kernel that turns the present autocorrelation into the target solves a linear
    system, and the filter is the square root of its response. Where there is hardly
    any power the system says nothing, and `ridge` keeps the filter flat.
    """
    width = target.shape[-1]
    power = np.square(np.abs(half))
    present = grid.at_lags(power, 2 * width - 1)
    variance = present[..., width - 1, width - 1, None, None] + NOTHING
    gain = target[..., width // 2, width // 2, None, None] / variance
    centre = slice(width // 2, width // 2 + width)
    missing = target - gain * present[..., centre, centre]
    system = lag_matrix(present) + ridge * variance * np.eye(width**2)
    kernel = np.linalg.solve(system, missing.reshape(*target.shape[:-2], -1, 1))
    kernel = kernel.reshape(target.shape)
    kernel[..., width // 2, width // 2] += gain[..., 0, 0]
    response = grid.even_response(kernel, power.dtype)
    # A frequency that was cut to nothing could never be brought back.
    return half * np.sqrt(np.maximum(response, (0.05 * gain).astype(power.dtype)))


def lag_matrix(values: Array) -> Array:
    """The matrix of `values` at lag a − b, for all a and b of a square half as wide."""
    width = (values.shape[-1] + 1) // 2
    down, across = np.indices((width, width)).reshape(2, -1)
    return values[
        ..., down[:, None] - down + width - 1, across[:, None] - across + width - 1
    ]


def impose_moment(values: Array, order: int, target: float) -> Array:
    """Give mean-free `values` a skewness (`order` 3) or a kurtosis (4).

    They move along that moment's gradient until it is `target`, or as near as it
    comes on that line. Mean and variance are kept.
    """
    flat = values.ravel()
    variance = float(flat @ flat) / flat.size
    if variance < NOTHING:
        return values
    start = flat / variance**0.5
    direction = start * start if order == 3 else start * start * start
    direction -= direction.mean() + (direction @ start) / flat.size * start
    length = float(direction @ direction) / flat.size
    if length < 1e-8:  # two levels only: no such move changes them
        return values
    direction /= length**0.5
    step = _step_to(target, _moment_polynomial(start, direction, order), order)
    start += step * direction
    start *= (variance / (1 + step**2)) ** 0.5
    return start.reshape(values.shape)


def impose_range(rows: Array, limits: Array) -> Array:
    """Clip each of `rows` to its (minimum, maximum)."""
    limits = limits.astype(rows.dtype)
    return rows.clip(limits[:, :1], limits[:, 1:])


def impose_histogram(rows: Array, quantiles: Array) -> Array:
    """Give each of `rows` its evenly spaced `quantiles`, keeping its values' order."""
    ranks = np.linspace(0, 1, rows.shape[-1])
    levels = quantile_levels(quantiles.shape[-1])
    result = np.empty_like(rows)
    for row, out, wanted in zip(rows, result, quantiles, strict=True):
        out[np.argsort(row)] = np.interp(ranks, levels, wanted)
    return result


def quantile_levels(count: int) -> Array:
    """The shares at which a histogram is kept: closer together in its long tails."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def _moment_polynomial(start: Array, direction: Array, order: int) -> Array:
    """The coefficients, in t, of the mean of (start + t · direction) ** order."""
    square = [start * start, 2 * start * direction, direction * direction]
    rest = square if order == 4 else [start, direction]
    coefficients = np.zeros(order + 1)
    for i, left in enumerate(square):
        for j, right in enumerate(rest):
            coefficients[i + j] += left @ right
    return coefficients / start.size


def _step_to(target: float, coefficients: Array, order: int) -> float:
    """The step at which the standardised moment meets `target`, or turns back."""
    sign = 1 if target > coefficients[0] else -1
    steps = sign * _STEPS
    moments = polynomial.polyval(steps, coefficients) / (1 + steps**2) ** (order / 2)
    turns = np.flatnonzero(sign * np.diff(moments) <= 0)
    end = turns[0] + 1 if turns.size else None
    return float(np.interp(sign * target, sign * moments[:end], steps[:end]))


def _transport(present: Array, target: Array) -> Array:
    """Of the matrices that turn one covariance into another, the one moving least.

    It takes the place of the paper's equation 2, whose choice is not the optimal one.
    """
    unit = np.sqrt(np.diag(present).clip(0) + NOTHING)
    root = _power(present / np.outer(unit, unit), 0.5)
    inverse = _power(present / np.outer(unit, unit), -0.5)
    middle = _power(root @ (target / np.outer(unit, unit)) @ root, 0.5)
    return unit[:, None] * (inverse @ middle @ inverse) / unit


def _power(matrix: Array, exponent: float) -> Array:
    """A power of a covariance; directions with next to no variance are dropped."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > (max(1e-6 * values[-1], NOTHING) if exponent < 0 else 0)
    return (vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T
