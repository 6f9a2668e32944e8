"""From a moved region to updated layers and numbers, in a real window."""

import time
from collections.abc import Iterator
from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QEventLoop
from qtpy.QtWidgets import QApplication
from timing import Row, texture

from napari_texton.viewer import add_regions, open_image


def rows(radiograph: Path | None) -> Iterator[Row]:
    viewer = napari.Viewer()
    if radiograph is None:
        grey = texture((1322, 2638)).astype(np.uint8)
        image = viewer.add_image(np.dstack([grey] * 3), rgb=True)
    else:
        (image,) = open_image(viewer, radiograph)
    roi = add_regions(viewer, image, ["830:1086,2150:2406"])
    _, dock = viewer.window.add_plugin_dock_widget("napari-texton", "Analyze")

    def wait() -> None:
        while dock.busy:
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)

    dock.intervals.setChecked(False)
    dock.analyze()
    wait()
    updated: list[float] = []
    dock.updated.connect(lambda: updated.append(time.perf_counter()))
    for view, show in (
        ("beside its texton", dock.core_button),
        ("on the whole image", dock.whole_button),
    ):
        show.click()
        seconds = []
        for _ in range(25):
            roi.data = [roi.data[0] - 2]
            start = time.perf_counter()
            wait()
            seconds.append(updated[-1] - start)
        yield (
            f"A 256² region moved, {view}",
            f"{1000 * np.median(seconds):.0f} ms",
            "100",
            "30",
        )
    viewer.close()
