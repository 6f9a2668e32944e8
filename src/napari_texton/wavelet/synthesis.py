"""The iteration that turns noise into an image with a model's statistics."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from napari_texton.base.arrays import Array
from napari_texton.base.progress import Progress, report
from napari_texton.wavelet.canvas import Constraint
from napari_texton.wavelet.layout import Statistics
from napari_texton.wavelet.polish import polish
from napari_texton.wavelet.statistics import measure
from napari_texton.wavelet.sweep import Target, match_pixels, sweep

# Each sweep starts this share of the last one's change further on (Portilla and
# Simoncelli 2000). Histograms settle at once, and would overshoot.
_MOMENTUM = {"full": 0.8, "magnitudes": 0.8, "marginals": 0.0}
_MOST_ITERATIONS = {"full": 60, "magnitudes": 60, "marginals": 20}
_SWEEP_SHARE = 0.4
_CHECK_EVERY = 10
# Settled: the error is this small, or more than this share of it at the last check.
_CLOSE, _STALLED = 0.002, 0.95
_FINAL_PASSES = 3


@dataclass(frozen=True)
class Control:
    """How long to iterate, and whom to tell."""

    iterations: int | None
    progress: Progress | None
    preview: Callable[[Array, float], object] | None


def synthesize(
    target: Target, start: Array, constraint: Constraint | None, control: Control
) -> Array:
    """Standardised channels with the target's statistics, from the components `start`."""
    _keep_freed_memory()
    kind = target.layout.kind
    count = control.iterations or _MOST_ITERATIONS[kind]
    sweeps = max(1, round(_SWEEP_SHARE * count)) if kind == "full" else count
    first_check = sweeps if kind == "full" else 0
    images = islice(_iterates(target, start, constraint, sweeps), count)
    image, last_error = start, np.inf
    for done, image in enumerate(images, start=1):
        check = not control.iterations and done % _CHECK_EVERY == 0
        check = check and first_check < done < count
        if check or control.preview is not None:
            error = statistics_error(image, target)
        if control.preview is not None:
            control.preview(_finished(image, target, constraint), error)
        if check and not _CLOSE < error < _STALLED * last_error:
            break
        last_error = error if check else last_error
        report(control.progress, done / (count + 1))
    result = _finished(image, target, constraint)
    report(control.progress, 1)
    return result


def statistics_error(components: Array, target: Target) -> float:
    """The mean relative error of the groups of statistics, each counted up to 1."""
    found = measure(components, target.palette, target.pyramid, target.layout)
    return float(np.mean(list(_relative_errors(found, target.statistics))))


def _relative_errors(found: Statistics, wanted: Statistics) -> Iterator[float]:
    for key, values in wanted.items():
        # A skewness is often 0, and so is a band of stripes.
        floor = 1.0 if key[0].endswith("skewness") else 1e-6
        size = np.linalg.norm(values) + floor
        yield min(1.0, float(np.linalg.norm(found[key] - values) / size))


def _iterates(
    target: Target, start: Array, constraint: Constraint | None, sweeps: int
) -> Iterator[Array]:
    """`sweeps` passes of the projections, and then descent without end."""
    image = ahead = start
    for done in range(sweeps):
        previous, image = image, sweep(ahead, target)
        if constraint is not None:
            image = constraint.impose(image)
        yield image
        momentum = _MOMENTUM[target.layout.kind] if done else 0
        ahead = image + momentum * (image - previous)
    del ahead, previous
    freedom = None if constraint is None else constraint.freedom
    for image in polish(image, target, freedom):  # noqa: B020
        yield image
    while True:
        yield image


def _finished(
    components: Array, target: Target, constraint: Constraint | None
) -> Array:
    """Channels within the texture's range, and with its contrast."""
    if constraint is not None:
        return target.palette.to_channels(components)
    for _ in range(_FINAL_PASSES):
        channels = match_pixels(components, target)
        components = target.palette.to_components(channels)
    return channels


def _keep_freed_memory() -> None:
    """Stop glibc from giving each iteration's memory back to the system.

    It keeps up to twice the largest block that was ever freed, if that is under 32 MiB.
    This block is never touched and costs nothing, and saves a fifth of the time.
    """
    np.empty(31 * 2**20, np.uint8)
