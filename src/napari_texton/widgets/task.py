"""Work off the main thread, with its progress, its Cancel button and its errors."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import QCoreApplication, QTimer
from qtpy.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from napari_texton.base.progress import Cancelled
from napari_texton.widgets.parts import Text, button, row

_POLL_MS = 3
_QUIET_SECONDS = 0.25  # quick work shows no bar, which would only flicker
_PREVIEW_SECONDS = 0.12
_QUICK_SECONDS = 0.04


@dataclass
class Job:
    """The worker writes these fields and the main thread polls them.

    So no Qt object is touched off the main thread, and a dock may close at any time.
    """

    label: str
    work: Callable[["Job"], Any]
    done: Callable[[Any], object]
    preview: Callable[[Any], object] | None = None
    """Gets the newest `stage` now and then, and once more if the work is stopped."""
    patient: bool = False
    """Newer work waits for this, so that a dragged region shows results on its way."""
    essential: bool = False
    """It goes on to its end when the dock or napari closes, as saving must."""
    failed: Callable[[], object] | None = None
    share: float = 0.0
    stage: Any = None
    cancelled: bool = False
    discarded: bool = False

    def progress(self, share: float) -> None:
        if self.cancelled:
            raise Cancelled
        self.share = share


class Task(QWidget):
    """Runs one job at a time. Of those that wait, only the newest is kept."""

    def __init__(self) -> None:
        super().__init__()
        self.message = Text()
        self.bar = QProgressBar()
        self.cancel_button = button("Cancel", "Stop this work", self.cancel)
        self._progress_row = row(self.bar, self.cancel_button, stretch=0)
        self._progress_row.hide()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.message)
        layout.addWidget(self._progress_row)
        self._pool = ThreadPoolExecutor(1, thread_name_prefix="napari-texton-dock")
        self._jobs: list[Job] = []  # the one that runs, then the one that waits
        self._future: Future[Any] | None = None
        self._started = self._previewed = 0.0
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        jobs = self._jobs
        self.destroyed.connect(lambda: _discard(jobs))
        if (application := QCoreApplication.instance()) is not None:
            application.aboutToQuit.connect(self.discard)

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    def submit(self, job: Job) -> None:
        del self._jobs[1:]
        _discard([running for running in self._jobs if not running.patient])
        self._jobs.append(job)
        if len(self._jobs) == 1:
            self._start()

    def finish_if_quick(self) -> None:
        """Wait a moment for a new job, so that it is painted along with its cause."""
        if len(self._jobs) == 1 and self._future is not None:
            wait([self._future], _QUICK_SECONDS)
            self._poll()

    def cancel(self) -> None:
        """Stop, and keep what the preview has reached."""
        del self._jobs[1:]
        for job in self._jobs:
            job.cancelled = True

    def discard(self) -> None:
        """Stop, and show nothing more of the work."""
        _discard(self._jobs)
        del self._jobs[1:]

    def say(self, text: str) -> None:
        self.message.show_text(text)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show an error of the block in the dock."""
        try:
            yield
        except (ValueError, OSError) as error:
            self.message.show_text(str(error), "error")
        except MemoryError:
            self.message.show_text("Out of memory. Try a smaller size.", "error")
        except Exception as error:
            logging.getLogger("napari_texton").exception("Unexpected error")
            self.message.show_text(
                f"Unexpected {type(error).__name__}: {error}", "error"
            )

    def _start(self) -> None:
        job = self._jobs[0]
        self._started = time.monotonic()
        self.bar.setFormat(f"{job.label} %p%")
        self.cancel_button.setText("Cancel" if job.preview is None else "Stop")
        self._future = self._pool.submit(job.work, job)
        self._timer.start()

    def _poll(self) -> None:
        job, future, now = self._jobs[0], self._future, time.monotonic()
        assert future is not None
        if not future.done():
            if now - self._started > _QUIET_SECONDS:
                self.bar.setValue(round(100 * job.share))
                self._progress_row.setVisible(not job.discarded)
            if now - self._previewed > _PREVIEW_SECONDS:
                self._show_stage(job)
            return
        self._timer.stop()
        self._progress_row.hide()
        del self._jobs[0]
        if self._jobs:
            self._start()
        if job.discarded:
            return
        if job.cancelled:
            self._show_stage(job)
            self.say("Cancelled." if job.preview is None else "Stopped.")
            return
        if job.failed is not None and future.exception() is not None:
            job.failed()
        with self.reporting():
            job.done(future.result())

    def _show_stage(self, job: Job) -> None:
        stage, job.stage = job.stage, None
        if stage is not None and job.preview is not None and not job.discarded:
            with self.reporting():
                job.preview(stage)
            self._previewed = time.monotonic()


def _discard(jobs: list[Job]) -> None:
    for job in jobs:
        job.discarded = True
        job.cancelled |= not job.essential
