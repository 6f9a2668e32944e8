"""How long work reports, and how it is cancelled."""

from collections.abc import Callable

from napari_texton.base.arrays import Array

Progress = Callable[[float], object]
"""Called with the share done, 0 to 1. An exception that it raises stops the work."""
Preview = Callable[[Array, float], object]
"""Called after each iteration with the result so far and its statistics' error."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the work."""


def report(progress: Progress | None, done: float) -> None:
    if progress is not None:
        progress(float(done))


def stage(progress: Progress | None, start: float, stop: float) -> Progress | None:
    """The callback for a step that takes the work from `start` to `stop`."""
    if progress is None:
        return None
    return lambda done: progress(start + done * (stop - start))
