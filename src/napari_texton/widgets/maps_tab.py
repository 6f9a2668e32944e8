"""The Analyze dock's maps."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from napari_texton.viewer.analysis import look_at_region
from napari_texton.viewer.links import results_of
from napari_texton.viewer.maps import (
    MAP,
    Maps,
    arrange_maps,
    run_maps,
    show_lines,
    show_maps,
)
from napari_texton.viewer.scripts import viewer_script
from napari_texton.viewer.selection import select
from napari_texton.widgets.parts import Form, Text, check, column, number, row
from napari_texton.widgets.tab import Tab

if TYPE_CHECKING:
    from napari_texton.widgets.analyze import AnalyzeWidget


class MapsTab(Tab):
    def __init__(self, dock: "AnalyzeWidget") -> None:
        super().__init__(dock)
        self.window = number(
            8,
            4096,
            64,
            "The side of the sliding window, in pixels. Ten or more "
            "texture lengths give steady numbers.",
        )
        self.window.setSingleStep(8)
        self.in_region = check(
            "Only inside the region", "Otherwise the whole image is mapped"
        )
        self.map_button = dock.action(
            "Make maps", "Length, anisotropy, roughness and orientation", self.make
        )
        form = Form()
        form.add("Window (pixels)", self.window)
        form.add("", self.in_region)
        about = Text(
            "A window slides by half its width. Lines on the image run along the "
            "structures, and are shorter where those have less direction."
        )
        self.lines_button = dock.action(
            "Lines on the image",
            "The orientation alone, as large as it goes",
            lambda: self._look(show_lines),
        )
        self.all_button = dock.action(
            "All maps", "Side by side", lambda: self._look(arrange_maps)
        )
        views = row(self.lines_button, self.all_button)
        self.widget = column(about, form, self.map_button, views, margin=3)

    def make(self) -> None:
        dock, picker = self._dock, self._dock.picker
        selection = (
            picker.selection()
            if self.in_region.isChecked()
            else select(dock.viewer, picker.layer, volume=picker.whole_volume)
        )
        window, detrend = self.window.value(), dock.detrend
        self._run(
            "Mapping",
            lambda job: run_maps(selection, window, None, detrend, job.progress),
            self._show,
            partial(
                viewer_script,
                dock.viewer,
                "add_maps",
                selection,
                "maps",
                window=window,
                detrend=detrend,
            ),
        )

    def _show(self, maps: Maps) -> None:
        show_maps(self._dock.viewer, maps)
        self._zoom()

    def _look(self, arrange: Callable[..., None]) -> None:
        dock, layer = self._dock, self._dock.picker.layer
        if not results_of(dock.viewer, layer, [MAP]):
            raise ValueError("There are no maps yet. Click Make maps.")
        arrange(dock.viewer, layer)
        self._zoom()

    def _zoom(self) -> None:
        """Around the region if there is one, where the lines can be read."""
        dock = self._dock
        if dock.analysed is not None and dock.analysed.selection.roi is not None:
            look_at_region(dock.viewer, dock.analysed, margin=2.5)
