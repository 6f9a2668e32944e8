"""Solve Γ ψ = values for the covariance Γ between scattered pixels of a texture.

A smooth texture makes Γ nearly singular, and plain conjugate gradients would take
thousands of steps. Predicting each pixel from a few near ones that come before it in a
random order (Vecchia's approximation) gives a sparse, nearly exact inverse to guide it.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from napari_texton.base.arrays import Array, Shape
from napari_texton.base.progress import Progress, report, stage
from napari_texton.fourier.transforms import fast_shape, forward, inverse
from napari_texton.gaussian.kernels import reach, resized

_NEIGHBOURS = 30
_BATCH = 1024
# The shares of the variance that may be put down to a noise that the model lacks.
_RIDGES = 10.0 ** np.arange(-7, 0)
# The ridge is judged on this many pixels, and a larger one must gain this much in
# log-likelihood for each.
_JUDGES = 128
_CLEAR_GAIN = 0.25
_TOLERANCE = 1e-5
_MOST_STEPS = 300

Operator = Callable[[Array], Array]


class Conditioner:
    """Kriging from `points`, an (n, axes) array in a random order, to a box."""

    def __init__(self, points: Array, shape: Shape) -> None:
        self._points, self._shape = points, shape
        self._index = (0, *points.T)
        self._neighbours = _earlier_neighbours(points)

    def predict(
        self, correlation: Array, seen: Array, values: Array, progress: Progress | None
    ) -> Array:
        """The expectation over the box of a field that has `values` at the points.

        `correlation` is the field's, as a kernel. `seen` are the image's own values at
        the points: they tell how far the model can be trusted.
        """
        reaches = tuple(map(min, reach(correlation), np.subtract(self._shape, 1)))
        correlation = resized(correlation, reaches)
        # A border of zeros answers for every longer lag.
        table = np.pad(correlation[0], 1)
        ridge = self._ridge(table, seen)
        factor = self._inverse_factor(table, ridge, stage(progress, 0, 0.4))
        spread = self._convolution(correlation)
        weights = _conjugate_gradient(
            lambda x: spread(x)[self._index] + ridge * x,
            lambda x: factor.T @ (factor @ x),
            values,
            stage(progress, 0.4, 1),
        )
        return spread(weights)[0]

    def _convolution(self, correlation: Array) -> Operator:
        """What multiplies weights at the points by Γ, over the whole box."""
        reaches = reach(correlation)
        grid = fast_shape(tuple(np.add(self._shape, reaches)))
        density = forward(correlation, grid)
        box = (slice(r, r + n) for r, n in zip(reaches, self._shape, strict=True))
        valid = (slice(None), *box)

        def spread(weights: Array) -> Array:
            field = np.zeros((1, *self._shape))
            field[self._index] = weights
            half = forward(field, grid)
            half *= density
            return inverse(half, grid, overwrite=True)[valid]

        return spread

    def _ridge(self, table: Array, seen: Array) -> float:
        """The least ridge that explains `seen` about as well as any.

        With too small a ridge, a smooth model takes an image's noise for steep slopes
        and carries them far into the hole.
        """
        rows = np.arange(len(seen))[-_JUDGES:]
        members, gram = self._local_covariances(table, rows)
        # An image of more contrast than the model is not noisier for that.
        seen = seen / max(1, math.sqrt(np.square(seen).mean()))
        costs = []
        for ridge in _RIDGES:
            whitening = _whitening(gram, ridge)
            errors = (whitening * seen[members]).sum(axis=1)
            costs.append(np.mean(errors**2 / 2 - np.log(whitening[:, -1])))
        return float(_RIDGES[np.argmax(costs <= np.min(costs) + _CLEAR_GAIN)])

    def _inverse_factor(
        self, table: Array, ridge: float, progress: Progress | None
    ) -> sparse.csr_array:
        """A sparse F such that FᵀF is nearly the inverse of Γ + ridge."""
        count = len(self._points)
        columns = np.empty((count, self._neighbours.shape[1] + 1), np.intp)
        entries = np.empty(columns.shape)
        for start in range(0, count, _BATCH):
            report(progress, start / count)
            rows = np.arange(start, min(start + _BATCH, count))
            columns[rows], gram = self._local_covariances(table, rows)
            entries[rows] = _whitening(gram, ridge)
        starts = np.arange(count + 1) * columns.shape[1]
        return sparse.csr_array(
            (entries.ravel(), columns.ravel(), starts), (count, count)
        )

    def _local_covariances(self, table: Array, rows: Array) -> tuple[Array, Array]:
        """For each row: its neighbours and then itself, and Γ between those.

        A missing neighbour is the row again, correlated with nothing: it weighs 0.
        """
        members = np.column_stack([self._neighbours[rows], rows])
        present = members >= 0
        members = np.where(present, members, rows[:, np.newaxis])
        lags = []
        for places, size in zip(self._points.T, table.shape, strict=True):
            near = places[members]
            lags.append((near + size // 2)[:, :, np.newaxis] - near[:, np.newaxis])
        gram = table.take(np.ravel_multi_index(lags, table.shape, mode="clip"))
        gram *= present[:, :, np.newaxis] & present[:, np.newaxis]
        return members, gram


def _whitening(gram: Array, ridge: float) -> Array:
    """The weights that give each last member's error of prediction, of variance 1."""
    identity = np.eye(gram.shape[-1])
    last = np.linalg.solve(gram + ridge * identity, identity[np.newaxis, :, -1:])[
        ..., 0
    ]
    return last / np.sqrt(last[:, -1:])


def _earlier_neighbours(points: Array) -> Array:
    """The indices of the nearest points that come before each; -1 where too few do."""
    neighbours = np.full((len(points), min(_NEIGHBOURS, len(points))), -1)
    stop = len(points)
    while stop > 0:
        # Nearly all the points of this tree come before those that are looked up in it.
        first = stop * 4 // 5 if stop > 2 * _NEIGHBOURS else 0
        count = min(stop, _NEIGHBOURS * 3 // 2 if first else stop)
        tree = KDTree(points[:stop])
        for start in range(first, stop, _BATCH):
            rows = np.arange(start, min(start + _BATCH, stop))
            found = tree.query(points[rows], range(1, count + 1))[1]
            later = found >= rows[:, np.newaxis]
            found[later] = -1
            order = np.argsort(later, axis=1, kind="stable")[:, :_NEIGHBOURS]
            neighbours[rows, : order.shape[1]] = np.take_along_axis(found, order, 1)
        stop = first
    return neighbours


def _conjugate_gradient(
    matrix: Operator, guide: Operator, values: Array, progress: Progress | None
) -> Array:
    # Not scipy's, whose BLAS products round differently on each number of threads.
    solution, residual = np.zeros_like(values), values.copy()
    direction = guide(residual)
    error = first_error = (residual * direction).sum()
    done = 0.0
    for _ in range(_MOST_STEPS):
        if error <= _TOLERANCE**2 * first_error:
            break
        done = max(done, math.log(error / first_error) / math.log(_TOLERANCE**2))
        report(progress, done)
        image = matrix(direction)
        step = error / (direction * image).sum()
        solution += step * direction
        residual -= step * image
        guided = guide(residual)
        previous, error = error, (residual * guided).sum()
        direction = guided + error / previous * direction
    return solution
