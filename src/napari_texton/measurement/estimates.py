"""All the numbers of a stack of images."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_texton.base.arrays import Array, Shape, as_spacing, describe_shape
from napari_texton.fourier.shading import as_degree
from napari_texton.measurement import roughness
from napari_texton.measurement.ellipse import DIRECTION_KEYS, LENGTH_KEYS, Ellipses
from napari_texton.measurement.fields import Fields
from napari_texton.measurement.radius import texton_radius


@dataclass(frozen=True)
class Method:
    """The checked options of a measurement."""

    spacing: Array
    degree: int
    lags: tuple[int, ...]

    @classmethod
    def of(
        cls,
        shape: Shape,
        spacing: Sequence[float] | float | None,
        detrend: int | None,
        lags: Sequence[int],
    ) -> "Method":
        if len(shape) not in LENGTH_KEYS:
            raise ValueError(
                "Only 2D images and 3D volumes can be measured, and this one is "
                f"{describe_shape(shape)}. Take one time point of a series, and name "
                "the axis of any colours with channel_axis."
            )
        sizes = as_spacing(spacing, len(shape)) or (1.0,) * len(shape)
        return cls(np.array(sizes), as_degree(detrend), roughness.as_lags(lags))


@dataclass(frozen=True)
class Estimates:
    numbers: dict[str, Array]
    """One value an image under each of `number_keys`."""
    ellipses: Ellipses
    hursts: Array
    """(images, lattice steps)."""

    def first(self) -> dict[str, float]:
        """The numbers of the first image."""
        return {key: float(values[0]) for key, values in self.numbers.items()}


def number_keys(ndim: int) -> tuple[str, ...]:
    """The names of the numbers, in the order in which they are reported."""
    direction = ("orientation",) if ndim == 2 else DIRECTION_KEYS
    shape = (*LENGTH_KEYS[ndim], "anisotropy", *direction)
    return ("mean", "std", *shape, "texton_radius", "hurst", "phase_coherence")


def estimate(fields: Fields, method: Method) -> Estimates:
    ellipses = Ellipses.of(fields, method.spacing)
    squares = roughness.variograms(fields, method.lags)
    hursts = roughness.hurst_by_direction(squares, method.lags)
    numbers = {
        "mean": fields.mean,
        "std": fields.std,
        **ellipses.numbers(),
        "texton_radius": texton_radius(fields, method.spacing),
        "hurst": roughness.mean_over_directions(hursts),
        "phase_coherence": roughness.phase_coherence(fields),
    }
    return Estimates(numbers, ellipses, hursts)
