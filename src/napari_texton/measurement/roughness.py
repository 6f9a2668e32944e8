"""What differences between near pixels tell: Hurst exponent and phase coherence."""

import itertools
import math
from collections.abc import Sequence
from functools import cache
from numbers import Integral

import numpy as np

from napari_texton.base.arrays import Array
from napari_texton.measurement.fields import Fields, sum_of_squares

# A variogram under this share of the variance is rounding: along perfect stripes.
_CONSTANT = 1e-11


def as_lags(lags: Sequence[int]) -> tuple[int, ...]:
    """The checked lags of the Hurst exponent, rising."""
    given = list(np.atleast_1d(np.asarray(lags, dtype=object)))
    whole = all(isinstance(lag, Integral) and int(lag) > 0 for lag in given)
    if not whole or len(set(given)) < 2:
        raise ValueError(
            "lags must be two or more different whole numbers of 1 or more, such as "
            f"(1, 2). Got {lags!r}."
        )
    return tuple(sorted({int(lag) for lag in given}))


@cache
def lattice_steps(ndim: int) -> Array:
    """The steps to a pixel's neighbours, one of each opposite pair: 4, or 13 in 3D."""
    steps = itertools.product((-1, 0, 1), repeat=ndim)
    return np.array([step for step in steps if step > (0,) * ndim])


def variograms(fields: Fields, lags: Sequence[int]) -> Array:
    """(images, lattice steps, lags): mean squared differences; NaN without pairs."""
    steps = lattice_steps(len(fields.shape))
    squares = np.full((len(fields), len(steps), len(lags)), np.nan)
    for (row, step), (column, lag) in itertools.product(
        enumerate(steps), enumerate(lags)
    ):
        differences, count = _differences(fields, step * lag)
        if count:
            squares[:, row, column] = sum_of_squares(differences) / count
    return squares


def hurst_by_direction(squares: Array, lags: Sequence[int]) -> Array:
    """Half the log-log slope of each of the variograms `squares`."""
    logs = np.log(lags) - np.log(lags).mean()
    heights = np.log(np.where(squares > _CONSTANT, squares, np.nan))
    return (heights * logs).sum(axis=-1) / (logs**2).sum() / 2


def mean_over_directions(hursts: Array) -> Array:
    """The mean over the directions that have an exponent."""
    known = np.isfinite(hursts)
    return _ratio(np.where(known, hursts, 0).sum(axis=-1), known.sum(axis=-1))


def phase_coherence(fields: Fields) -> Array:
    """The share of total variation that the phases save, against random ones."""
    variation, expected = np.zeros((2, len(fields)))
    for step in np.eye(len(fields.shape), dtype=int):
        differences, count = _differences(fields, step)
        if count:
            expected += np.sqrt(2 / np.pi * sum_of_squares(differences) / count)
            sizes = np.abs(differences, out=differences).reshape(len(fields), -1)
            variation += sizes.sum(axis=1) / count
    return 1 - _ratio(variation, expected)


def _differences(fields: Fields, shift: Array) -> tuple[Array, int]:
    """Differences over `shift`, 0 where the mask breaks a pair, and how many pairs."""
    sides = list(zip(shift.tolist(), fields.shape, strict=True))
    here = tuple(slice(max(-k, 0), max(n - max(k, 0), 0)) for k, n in sides)
    there = tuple(slice(max(k, 0), max(n - max(-k, 0), 0)) for k, n in sides)
    differences = fields.values[:, *there] - fields.values[:, *here]
    if fields.mask is None:
        return differences, math.prod(differences.shape[1:])
    pairs = fields.mask[there] & fields.mask[here]
    differences *= pairs
    return differences, int(np.count_nonzero(pairs))


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.nan)
