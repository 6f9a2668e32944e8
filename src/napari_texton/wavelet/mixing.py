"""The average of two models' statistics."""

import numpy as np

from napari_texton.base.arrays import Array
from napari_texton.wavelet.layout import Layout, Statistics, rearranged, weighted
from napari_texton.wavelet.palette import Palette

Texture = tuple[Palette, Statistics]


def mix(first: Texture, second: Texture, layout: Layout, weight: float) -> Texture:
    """Average means, contrasts and standardised statistics, with `weight` on `second`.

    A channel or a component that is flat in one texture takes its standardised
    statistics from the other alone.
    """
    if first[0].components < second[0].components:
        return mix(second, first, layout, 1 - weight)
    one, ours = first
    other, theirs = second
    loadings, theirs = _aligned(other, theirs, layout, one.loadings)
    channels = _shares(one.deviation > 0, other.deviation > 0, weight)
    components = _shares(one.loadings.any(axis=0), loadings.any(axis=0), weight)
    ours = weighted(ours, layout, 1 - channels, 1 - components)
    theirs = weighted(theirs, layout, channels, components)
    loadings = (1 - channels[:, None]) * one.loadings + channels[:, None] * loadings
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    palette = Palette(
        (1 - weight) * one.mean + weight * other.mean,
        (1 - weight) * one.deviation + weight * other.deviation,
        loadings / np.where(lengths > 0, lengths, 1),
    )
    return palette, {key: ours[key] + theirs[key] for key in ours}


def _aligned(
    palette: Palette, statistics: Statistics, layout: Layout, model: Array
) -> tuple[Array, Statistics]:
    """Loadings and statistics, with components ordered and signed as `model`'s are.

    The order and signs of principal components are accidents of each image. Those of
    `model` that are left without a partner get zeros.
    """
    from scipy.optimize import linear_sum_assignment

    if not palette.components:
        shapes = layout.shapes(*model.shape)
        return np.zeros_like(model), {key: np.zeros(shapes[key]) for key in shapes}
    likeness = model.T @ palette.loadings
    places, partners = linear_sum_assignment(np.abs(likeness), maximize=True)
    order, signs = np.zeros(len(likeness), int), np.zeros(len(likeness))
    order[places] = partners
    signs[places] = np.where(likeness[places, partners] < 0, -1, 1)
    loadings = palette.loadings[:, order] * signs
    return loadings, rearranged(statistics, layout, order, signs)


def _shares(in_first: Array, in_second: Array, weight: float) -> Array:
    return np.where(in_first & in_second, weight, in_second.astype(float))
