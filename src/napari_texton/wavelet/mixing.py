"""The average of two models' statistics."""

from dataclasses import replace

import numpy as np

from napari_texton.base.arrays import Array
from napari_texton.wavelet.layout import Layout, Statistics, rearranged, weighted
from napari_texton.wavelet.palette import Palette

Texture = tuple[Palette, Statistics]


def shared_layout(first: Layout, second: Layout) -> Layout:
    """The statistics that both have; only the number of scales may differ."""
    if first.channels != second.channels:
        raise ValueError(
            f"The models have {first.channels} and {second.channels} channels. Fit "
            "both to images with the same channels."
        )
    if replace(first, scales=second.scales) != second:
        raise ValueError(
            "The models have different settings. Fit both with the same statistics, "
            "orientations and neighborhood."
        )
    return replace(first, scales=min(first.scales, second.scales))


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
    channels = _shares(one.deviation, other.deviation, weight)
    components = _shares(np.abs(one.loadings).sum(0), np.abs(loadings).sum(0), weight)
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
        shapes = layout.shapes(model.shape[1])
        return np.zeros_like(model), {key: np.zeros(shapes[key]) for key in shapes}
    likeness = model.T @ palette.loadings
    places, partners = linear_sum_assignment(np.abs(likeness), maximize=True)
    order, signs = np.zeros(len(likeness), int), np.zeros(len(likeness))
    order[places] = partners
    signs[places] = np.where(likeness[places, partners] < 0, -1, 1)
    loadings = palette.loadings[:, order] * signs
    return loadings, rearranged(statistics, layout, order, signs)


def _shares(first: Array, second: Array, weight: float) -> Array:
    """The second's weight for each pair of strengths: all or none if one is zero."""
    return np.where((first > 0) & (second > 0), weight, second > 0)
