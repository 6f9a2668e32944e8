"""The Analyze dock's work on all regions at once, and its maps."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from napari.layers import Layer

from napari_texton.viewer.analysis import look_at_region
from napari_texton.viewer.comparison import (
    MAX_COMPARED,
    analyse_all,
    show_comparison,
    table_of,
    write_figure,
)
from napari_texton.viewer.maps import (
    MAP,
    Maps,
    arrange_maps,
    run_maps,
    show_lines,
    show_maps,
)
from napari_texton.viewer.results import results_of
from napari_texton.viewer.scripts import viewer_script
from napari_texton.viewer.selection import Selection, select, select_all
from napari_texton.widgets import dialogs
from napari_texton.widgets.parts import Form, Text, check, column, number, row
from napari_texton.widgets.tables import Table
from napari_texton.widgets.task import Job

if TYPE_CHECKING:
    from napari_texton.widgets.analyze import AnalyzeWidget

_FIGURES = {".png": "PNG picture", ".svg": "SVG drawing", ".pdf": "PDF"}
LEADING = ["length_major", "length_minor", "unit", "anisotropy", "orientation", "hurst"]


class _Tab:
    def __init__(self, dock: "AnalyzeWidget") -> None:
        self._dock = dock

    def _run(
        self,
        label: str,
        work: Callable[[Job], Any],
        show: Callable[[Any], object],
        script: str,
    ) -> None:
        dock, layer = self._dock, self._dock.picker.layer

        def done(result: Any) -> None:
            if layer in dock.viewer.layers:
                show(result)
                dock.script = script

        dock.start_chore(Job(label, work, done))


class RegionsTab(_Tab):
    def __init__(self, dock: "AnalyzeWidget") -> None:
        super().__init__(dock)
        self.measure_button = dock.action(
            "Measure all regions", "A row for each shape or label", self.measure
        )
        self.compare_button = dock.action(
            "Compare",
            "Their covariances and textons side by side, on one colour scale",
            self.compare,
        )
        self.table = Table(dock)
        self.table.row_clicked.connect(
            lambda at: dock.attempt(lambda: self._select(at))
        )
        self._measured: Layer | None = None
        self.widget = column(
            row(self.measure_button, self.compare_button),
            self.table,
            stretch=1,
            margin=3,
        )

    def measure(self) -> None:
        dock, roi = self._dock, self._dock.picker.roi.layer
        regions, name, options = (
            self._regions(),
            dock.picker.layer.name,
            dock.measure_options(),
        )

        def show(table: Any) -> None:
            self._measured = roi
            self.table.show_frame(table, ["region", *LEADING])
            if failed := int((table["error"] != "").sum()):
                dock.chore.message.show_text(
                    f"{failed} of {len(table)} regions could not be measured.",
                    "warning",
                )

        self._run(
            "Measuring",
            lambda job: table_of(regions, name, **options, progress=job.progress),
            show,
            self._script("measure_regions", "table", **options),
        )

    def compare(self) -> None:
        dock, regions, detrend = self._dock, self._regions(), self._dock.detrend
        self._run(
            "Comparing",
            lambda job: analyse_all(
                regions, MAX_COMPARED, detrend, progress=job.progress
            ),
            lambda analysed: show_comparison(dock.viewer, analysed),
            self._script("add_comparison", "layers", detrend=detrend),
        )

    def export_figure(self) -> None:
        dock, regions, options = (
            self._dock,
            self._regions(),
            self._dock.measure_options(),
        )
        if path := dialogs.ask_target(dock, "Export figure", "texture", _FIGURES):
            self._run(
                "Drawing",
                lambda job: write_figure(
                    path, regions, **options, progress=job.progress
                ),
                lambda _: dock.chore.say(f"Saved {path.name}."),
                self._script("export_figure", "_", path=str(path), **options),
            )

    def _regions(self) -> Iterator[Selection]:
        picker = self._dock.picker
        return select_all(
            self._dock.viewer, picker.layer, picker.roi.layer, picker.whole_volume
        )

    def _script(self, function: str, target: str, **options: Any) -> str:
        picker, viewer = self._dock.picker, self._dock.viewer
        whole = select(viewer, picker.layer, volume=picker.whole_volume)
        return viewer_script(
            viewer, function, whole, target, roi=picker.roi.layer, **options
        )

    def _select(self, index: int) -> None:
        assert self.table.frame is not None
        if self._measured is None:
            return
        if self._measured not in self._dock.viewer.layers:
            raise ValueError("The layer of these regions is gone. Measure again.")
        self._dock.picker.choose_region(
            self._measured, int(self.table.frame["region"].iloc[index])
        )
        self._dock.analyze()


class MapsTab(_Tab):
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
            viewer_script(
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
        self._look(arrange_maps)

    def _look(self, arrange: Callable[..., None]) -> None:
        """Around the region if there is one, where the lines can be read."""
        dock, layer = self._dock, self._dock.picker.layer
        if not results_of(dock.viewer, layer, [MAP]):
            raise ValueError("There are no maps yet. Click Make maps.")
        arrange(dock.viewer, layer)
        if dock.analysed is not None and dock.analysed.selection.roi is not None:
            look_at_region(dock.viewer, dock.analysed, margin=2.5)
