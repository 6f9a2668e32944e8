"""Plain warnings about a measurement."""

import math
from collections.abc import Iterator

import numpy as np

from napari_texton.base.arrays import Array, Mask
from napari_texton.measurement.estimates import Estimates, number_keys
from napari_texton.measurement.fields import Fields

# Lengths of the texture that a region should span, along each axis of the ellipse.
_LENGTHS_ACROSS = 16
_SATURATED_SHARE = 0.01
MICRO_TEXTURE = 0.05


def notes_on(
    channels: Array,
    mask: Mask | None,
    fields: Fields,
    estimates: Estimates,
    spacing: Array,
) -> list[str]:
    """Notes on the one image of `fields`, made from `channels` under `mask`."""
    if fields.std[0] == 0:
        return [
            "The region is flat, or holds only smooth shading: it has no texture to "
            "measure."
        ]
    numbers = estimates.first()
    return [
        *_unmeasured(numbers, len(fields.shape)),
        *_scale(fields, estimates, spacing),
        *_saturation(channels, mask),
        *_phases(numbers["phase_coherence"], fields.pixel_count),
    ]


def notes_on_intervals(numbers: dict[str, float]) -> list[str]:
    """On what the draws should have given, and could not."""
    missing = [
        f"the interval of {key}"
        for key, value in numbers.items()
        if math.isnan(numbers.get(f"{key}_low", 0)) and not math.isnan(value)
    ]
    if math.isnan(numbers.get("isotropy_p", 0)):
        missing.append("isotropy_p")
    if not missing or numbers["std"] == 0:
        return []
    return [
        "The region is too small for synthetic copies of it to be measured. "
        f"Not measured: {', '.join(missing)}."
    ]


def _unmeasured(numbers: dict[str, float], ndim: int) -> Iterator[str]:
    missing = [key for key in number_keys(ndim) if math.isnan(numbers[key])]
    local = [key for key in missing if key in ("hurst", "phase_coherence")]
    shape = [key for key in missing if key not in local]
    if "length_major" in shape:
        yield (
            "The region is too small or too thin for this texture: in some direction "
            "the covariance does not fall to 1/e inside it. "
            f"Not measured: {', '.join(shape)}."
        )
    elif shape:
        yield "The texture has no longest axis, so it has no direction."
    if local:
        yield (
            "Too few pixels of the region differ from their neighbours at the lags "
            f"used. Not measured: {', '.join(local)}."
        )


def _scale(fields: Fields, estimates: Estimates, spacing: Array) -> Iterator[str]:
    semi_axes = estimates.ellipses.in_pixels(spacing)[0]
    extents = np.linalg.norm(semi_axes, axis=1)
    filled = (fields.pixel_count / math.prod(fields.shape)) ** (1 / len(spacing))
    across = (np.array(fields.shape) * filled / extents).min()
    if across < _LENGTHS_ACROSS:
        yield (
            f"The region is small for this texture: only {math.floor(across)} times "
            "its length. The numbers are uncertain; take a region of "
            f"{_LENGTHS_ACROSS} lengths or more."
        )
    if (np.linalg.norm(semi_axes, axis=0) < 1).any():
        yield (
            "The texture is finer than a pixel in some direction, so its lengths and "
            "direction say more about the pixels than about the texture."
        )


def _saturation(channels: Array, mask: Mask | None) -> Iterator[str]:
    share = 0.0
    for channel in channels:
        pixels = channel if mask is None else channel[mask]
        low, high = pixels.min(), pixels.max()
        count = np.count_nonzero(pixels == low) + np.count_nonzero(pixels == high)
        if low < high and count > 8:  # a few ties are chance
            share = max(share, count / pixels.size)
    if share > _SATURATED_SHARE:
        yield (
            f"{share:.0%} of the pixels have the region's lowest or highest value. If "
            "they are saturated or background, leave them out."
        )


def _phases(coherence: float, pixel_count: int) -> Iterator[str]:
    chance = 2 / math.sqrt(pixel_count)
    if abs(coherence) > max(MICRO_TEXTURE, chance):
        yield (
            f"The region has strong phase structure (coherence {coherence:.2f}), such "
            "as edges or a regular pattern. It is not a micro-texture: the texton "
            "does not say all there is, and intervals may be too narrow."
        )
