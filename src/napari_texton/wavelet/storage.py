"""A model's numbers as named arrays, and the checks on those that come from a file."""

from collections.abc import Mapping

import numpy as np

from napari_texton.base.arrays import Array, Shape
from napari_texton.wavelet.layout import (
    PER_CHANNEL,
    Key,
    Layout,
    Statistics,
    of_channel,
)
from napari_texton.wavelet.palette import Palette

# Statistics are those of images of variance 1. Even a kurtosis is below the number of
# pixels.
_LARGEST_STATISTIC = 1e12


def to_arrays(palette: Palette, statistics: Statistics) -> dict[str, Array]:
    return {
        "mean": palette.mean,
        "deviation": palette.deviation,
        "loadings": palette.loadings,
    } | {_name(key): value for key, value in statistics.items()}


def from_arrays(
    arrays: Mapping[str, Array], layout: Layout
) -> tuple[Palette, Statistics]:
    """The inverse of `to_arrays`; a ValueError says what is wrong with `arrays`."""
    shape = np.shape(arrays.get("loadings", ()))
    if len(shape) != 2 or not max(shape[1], 1) <= shape[0] == layout.channels:
        raise ValueError("Its array 'loadings' is missing or has the wrong shape.")
    palette = Palette(
        _checked(arrays, "mean", shape[:1]),
        _checked(arrays, "deviation", shape[:1]),
        _checked(arrays, "loadings", shape, 1.001),
    )
    statistics = {
        key: _checked(arrays, _name(key), size, _LARGEST_STATISTIC)
        for key, size in layout.shapes(shape[1]).items()
    }
    spreads = [palette.deviation, *_spreads(statistics)]
    for index in range(layout.channels):
        spreads += _spreads(of_channel(statistics, index))
    if any((values < 0).any() for values in spreads):
        raise ValueError("It has a negative variance or range.")
    return palette, statistics


def frozen(palette: Palette, statistics: Statistics) -> tuple[Palette, Statistics]:
    """Read-only copies, laid out as a file's arrays are, so that they round alike."""

    def copy(array: Array) -> Array:
        array = np.array(array, np.float64, order="C")
        array.flags.writeable = False
        return array

    colours = Palette(*map(copy, (palette.mean, palette.deviation, palette.loadings)))
    return colours, {key: copy(value) for key, value in statistics.items()}


def _name(key: Key) -> str:
    return f"{key[0]}_{key[1]}"


def _checked(
    arrays: Mapping[str, Array], name: str, shape: Shape, bound: float = np.inf
) -> Array:
    array = np.asarray(arrays.get(name))
    if array.dtype.kind != "f" or array.shape != shape:
        raise ValueError(f"Its array {name!r} is missing or has the wrong shape.")
    if not (np.abs(array) < bound).all():
        raise ValueError(f"Its array {name!r} holds impossible values.")
    return array


def _spreads(statistics: Statistics) -> list[Array]:
    """All that cannot be negative."""
    found = []
    for (name, _), value in statistics.items():
        if name.startswith(PER_CHANNEL):
            continue
        middle = value.shape[-1] // 2
        if name.endswith(("_range", "_quantiles")):
            found.append(np.diff(value))
        elif name.endswith(("_mean", "_variance", "_kurtosis")):
            found.append(value)
        elif name.endswith("_autocorrelation"):
            found.append(value[..., middle, middle])
        elif name == "lowpass_correlation":
            found.append(value[..., middle, middle].diagonal())
        elif name.endswith("_covariance") and "parent" not in name:
            side = int(np.prod(value.shape[: value.ndim // 2]))
            found.append(value.reshape(side, side).diagonal())
    return found
