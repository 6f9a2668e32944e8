"""What may follow any synthesis: the source's smooth component, and its range."""

import math

import numpy as np
from numpy.typing import ArrayLike

from napari_texton.base.arrays import Array, float_type, from_channels, to_channels
from napari_texton.fourier.analysis import periodic_smooth

RANGE_MODES = ("none", "clip", "stretch")


def add_smooth(
    result: ArrayLike, source: ArrayLike, *, channel_axis: int | None
) -> Array:
    """`result` plus the smooth component of `source` (Galerne et al. 2011, Figure 8).

    The smooth component is stretched to the size of `result`.
    """
    channels = to_channels(np.asarray(result), channel_axis)
    _, smooth = periodic_smooth(source, channel_axis=channel_axis)
    smooth = to_channels(smooth, channel_axis)
    if (smooth.ndim, len(smooth)) != (channels.ndim, len(channels)):
        raise ValueError(
            f"A source of shape {np.shape(source)} and a result of shape "
            f"{np.shape(result)} do not have the same axes and channels."
        )
    smooth = smooth.astype(float_type(channels.dtype), copy=False)
    for axis in range(1, channels.ndim):
        smooth = _stretched(smooth, axis, channels.shape[axis])
    return from_channels(channels + smooth, channel_axis)


def fit_range(result: ArrayLike, low: float, high: float, mode: str) -> Array:
    """`result` brought between `low` and `high`, all channels alike.

    "clip" cuts off what lies outside, "stretch" maps the least and greatest values onto
    the two ends, and "none" changes nothing.
    """
    check_range_mode(mode)
    values = np.asarray(result)
    if mode == "none":
        return values
    low, high = float(low), float(high)
    if not -math.inf < low <= high < math.inf:
        raise ValueError(f"The range {low} to {high} must be finite and rising.")
    values = values.astype(float_type(values.dtype), copy=False)
    if mode == "stretch":
        least, greatest = float(values.min()), float(values.max())
        if least < greatest:
            values = (values - least) * ((high - low) / (greatest - least)) + low
    return np.clip(values, low, high)


def check_range_mode(mode: str) -> None:
    if mode not in RANGE_MODES:
        raise ValueError(
            f'The value range must be "none", "clip" or "stretch", not {mode!r}.'
        )


def _stretched(array: Array, axis: int, size: int) -> Array:
    """Linear interpolation to `size` along `axis`, with the ends kept in place."""
    last = array.shape[axis] - 1
    if size == last + 1:
        return array
    share, before = np.modf(np.linspace(0, last, size))
    index = before.astype(np.intp)
    steps = np.diff(array, axis=axis, append=array.take([last], axis))
    out = steps.take(index, axis)
    out *= share.astype(array.dtype).reshape((-1,) + (1,) * (array.ndim - 1 - axis))
    out += array.take(index, axis)
    return out
