"""Which statistics each kind of model has, their shapes, and how they combine.

The names and shapes here are those of saved models, and must not change.
"""

import re
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from napari_texton.base.arrays import Array, Shape

Key = tuple[str, int]
"""A statistic's name, and its scale."""
Statistics = dict[Key, Array]

KINDS = ("full", "magnitudes", "marginals")
QUANTILES = 257
PER_CHANNEL = "channel_"
_MAX_SCALES, _MAX_ORIENTATIONS, _MAX_NEIGHBORHOOD = 12, 16, 21

# A statistic's axes, one letter each:
#   n  channel                 k  orientation        m  lag
#   c  component               s  component, whose sign the statistic follows
#   r  minimum and maximum     q  quantile           1, 2, 3  that many
# and its scales: from the first number to the model's count plus the second.
_PIXELS = {
    "pixel_skewness": ("n", None),
    "pixel_kurtosis": ("n", None),
    "pixel_range": ("nr", None),
    "highpass_covariance": ("ss", None),
}
_MAGNITUDES = {
    "magnitude_mean": ("ck", (0, 0)),
    "magnitude_autocorrelation": ("ckmm", (0, 0)),
    "magnitude_covariance": ("ckck", (0, 0)),
    "magnitude_parent_covariance": ("ckck", (0, -1)),
    "real_covariance": ("sksk", (0, 0)),
}
# Residuals are kept at every scale, since a small output has fewer of them.
_TABLES: dict[str, dict[str, tuple[str, tuple[int, int] | None]]] = {
    "full": {
        **_PIXELS,
        **_MAGNITUDES,
        "lowpass_correlation": ("ssmm", (0, 1)),
        "lowpass_skewness": ("s", (0, 1)),
        "lowpass_kurtosis": ("c", (0, 1)),
        "phase_parent_covariance": ("sk2ck", (0, -1)),
        "parent_variance": ("3ck", (0, -1)),
    },
    "magnitudes": {
        **_PIXELS,
        **_MAGNITUDES,
        "real_autocorrelation": ("ckmm", (0, 0)),
        "highpass_range": ("sr", None),
        "residual_covariance": ("ss", (1, 1)),
        "residual_range": ("sr", (1, 1)),
    },
    "marginals": {
        "pixel_quantiles": ("nq", None),
        "highpass_quantiles": ("sq", None),
        "real_quantiles": ("skq", (0, 0)),
        "residual_quantiles": ("sq", (1, 1)),
    },
}


@dataclass(frozen=True)
class Layout:
    """The checked settings that decide which statistics there are."""

    kind: str
    scales: int
    orientations: int
    neighborhood: int
    channels: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in KINDS:
            raise ValueError(
                'statistics must be "full", "magnitudes" or "marginals", not '
                f"{self.kind!r}."
            )
        for name, most in (
            ("scales", _MAX_SCALES),
            ("orientations", _MAX_ORIENTATIONS),
            ("neighborhood", _MAX_NEIGHBORHOOD),
        ):
            value = getattr(self, name)
            if not isinstance(value, Integral) or not 1 <= int(value) <= most:
                raise ValueError(
                    f"{name} must be a whole number from 1 to {most}, not {value!r}."
                )
            object.__setattr__(self, name, int(value))
        if self.neighborhood % 2 == 0:
            raise ValueError(
                "neighborhood must be odd, to have a central pixel. Got "
                f"{self.neighborhood}."
            )

    @property
    def per_channel(self) -> bool:
        """Whether each channel also has the statistics of a grey image of its own.

        Magnitudes are not linear, so those of the components do not settle those of the
        channels: without them, a channel alone is a poorer texture than a grey one.
        """
        return self.kind == "full" and self.channels > 1

    def smallest_side(self, scales: int) -> int:
        """The pixels on a side for the coarsest of `scales` to hold a neighbourhood."""
        return max(self.neighborhood, 4) * 2**scales

    def scales_within(self, shape: Shape) -> int:
        """How many of the scales an image of `shape` has room for."""
        counts = range(1, self.scales + 1)
        return sum(self.smallest_side(count) <= min(shape) for count in counts)

    def axes(self) -> dict[Key, str]:
        """Every statistic, with the letters of its axes."""
        found = {}
        for name, (axes, span) in _TABLES[self.kind].items():
            first, end = (0, 1) if span is None else (span[0], self.scales + span[1])
            for scale in range(first, end):
                found[name, scale] = axes
                if self.per_channel:
                    found[PER_CHANNEL + name, scale] = "n" + re.sub("[ncs]", "1", axes)
        return found

    def shapes(self, components: int) -> dict[Key, Shape]:
        sizes = {"n": self.channels, "c": components, "s": components, "q": QUANTILES}
        sizes |= {"k": self.orientations, "m": self.neighborhood}
        sizes |= {"r": 2, "1": 1, "2": 2, "3": 3}
        return {
            key: tuple(sizes[letter] for letter in axes)
            for key, axes in self.axes().items()
        }


def of_channel(statistics: Statistics, index: int) -> Statistics:
    """One channel's own statistics, as those of a grey image."""
    return {
        (name.removeprefix(PER_CHANNEL), scale): value[index]
        for (name, scale), value in statistics.items()
        if name.startswith(PER_CHANNEL)
    }


def rearranged(
    statistics: Statistics, layout: Layout, order: Array, signs: Array
) -> Statistics:
    """The statistics of the components `order`, each times its sign (1, −1 or 0)."""
    result = {}
    for key, axes in layout.axes().items():
        value = statistics[key]
        for axis, letter in enumerate(axes):
            if letter in "cs":
                factors = signs if letter == "s" else np.abs(signs)
                value = value.take(order, axis) * _along(factors, axis, value)
        if axes[0] == "s" and axes[-1] in "rq":
            value = np.where(_along(signs, 0, value) < 0, value[..., ::-1], value)
        result[key] = value
    return result


def weighted(
    statistics: Statistics, layout: Layout, channels: Array, components: Array
) -> Statistics:
    """One side of an average, with a weight for each channel and each component.

    A statistic of two components takes the geometric mean of their weights, which
    keeps an average of covariances a covariance.
    """
    result = {}
    for key, axes in layout.axes().items():
        value = statistics[key]
        found = [axis for axis, letter in enumerate(axes) if letter in "ncs"]
        for axis in found:
            weights = channels if axes[axis] == "n" else components
            value = value * _along(weights ** (1 / len(found)), axis, value)
        result[key] = value
    return result


def _along(values: Array, axis: int, like: Array) -> Array:
    return values.reshape((-1,) + (1,) * (like.ndim - 1 - axis))
