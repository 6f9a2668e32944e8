"""The iteration that turns noise into an image with a model's statistics."""

from collections.abc import Callable

import numpy as np

from napari_texton.base.arrays import Array, Mask
from napari_texton.base.progress import Progress, report
from napari_texton.wavelet.statistics import measure
from napari_texton.wavelet.sweep import Target, sweep


def synthesize(
    target: Target,
    start: Array,
    free: Mask | None,
    iterations: int | None,
    progress: Progress | None,
    preview: Callable[[Array, float], object] | None,
) -> Array:
    """Standardised channels with the target's statistics, changed only where `free`."""
    count, image = iterations or 30, start
    for done in range(1, count + 1):
        image = sweep(image, target)
        if free is not None:
            image = np.where(free, image, start)
        if preview is not None:
            found = measure(image, target.palette, target.pyramid, target.layout)
            error = sum(
                np.square(x - target.statistics[k]).sum() for k, x in found.items()
            )
            preview(target.palette.to_channels(image), float(error) ** 0.5)
        report(progress, done / count)
    return target.palette.to_channels(image)
