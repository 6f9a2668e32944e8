"""The compact texton as a model."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from napari_texton.base.arrays import (
    Array,
    Seed,
    as_channels,
    as_shape,
    as_spacing,
    from_channels,
    per_channel,
    to_channels,
)
from napari_texton.gaussian.compact import compact_texton
from napari_texton.gaussian.exemplar import analyse
from napari_texton.gaussian.noise import as_generator
from napari_texton.gaussian.sampling import draw


@dataclass(frozen=True, eq=False)
class TextonModel:
    """A Gaussian texture: ``mean + kernel * white noise``."""

    kernel: Array
    mean: Any
    channel_axis: int | None = None
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    energy_kept: float = 1.0
    _: KW_ONLY
    threshold: float | None = None
    radius: float | None = None

    @classmethod
    def fit(
        cls,
        image: ArrayLike,
        *,
        channel_axis: int | None = None,
        periodize: bool = True,
        mask: ArrayLike | None = None,
        threshold: float | None = None,
        radius: float | None = None,
        detrend: int | None = 0,
        spacing: Sequence[float] | float | None = None,
        unit: str | None = None,
    ) -> "TextonModel":
        """The model of an image's texture."""
        channels, used = as_channels(image, channel_axis, mask)
        exemplar = analyse(channels, used, periodize=periodize, detrend=detrend)
        compact = compact_texton(exemplar, threshold, radius)
        return cls(
            from_channels(compact.kernel, channel_axis),
            exemplar.mean[0] if channel_axis is None else exemplar.mean,
            channel_axis,
            as_spacing(spacing, channels.ndim - 1),
            unit,
            compact.energy_kept,
            threshold=compact.threshold,
            radius=compact.radius,
        )

    def sample(
        self,
        shape: Sequence[int] | int,
        *,
        method: str = "adsn",
        periodic: bool = False,
        rng: Seed = None,
    ) -> Array:
        """A new image of the texture."""
        kernel = to_channels(self.kernel, self.channel_axis)
        texture = draw(
            kernel,
            as_shape(shape, kernel.ndim - 1),
            as_generator(rng),
            rayleigh=method == "adsn",
            periodic=periodic,
        )
        texture += per_channel(self.mean, texture)
        return from_channels(texture, self.channel_axis)
