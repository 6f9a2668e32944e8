"""How long work reports, and how it is cancelled."""

from collections.abc import Callable

Progress = Callable[[float], object]
"""Called with the share done, 0 to 1. An exception that it raises stops the work."""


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
