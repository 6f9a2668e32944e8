"""The Batch dock: a cohort of files to one table."""

from typing import Any

from napari.components import ViewerModel
from qtpy.QtWidgets import QPlainTextEdit

from napari_texton.batch.cohort import measure_files
from napari_texton.viewer.scripts import call
from napari_texton.widgets import dialogs
from napari_texton.widgets.dock import Dock
from napari_texton.widgets.parts import (
    Form,
    check,
    column,
    folded,
    line,
    number,
    row,
    shading_choice,
)
from napari_texton.widgets.regions_tab import LEADING
from napari_texton.widgets.tables import Table
from napari_texton.widgets.task import Job
from napari_texton.workflow.wording import RESAMPLES, cohort_summary


class BatchWidget(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.paths = QPlainTextEdit(
            placeholderText="Images, folders of images or a CSV list: one a line",
            toolTip="A list has the column “file”, and maybe “mask”, “roi”, “spacing”",
        )
        self.paths.setMaximumHeight(76)
        self.paths.setStyleSheet("QPlainTextEdit { border: 1px solid gray }")
        self.files_button = self.action(
            "Add files or a list…",
            "Images, or a CSV list of them",
            lambda: self._add(dialogs.ask_files(self, "Add files")),
        )
        self.folder_button = self.action(
            "Add a folder…",
            "Each image in it gets a row",
            lambda: self._add(dialogs.ask_folder(self, "Add a folder")),
        )
        self.output = line(
            "optional", "Finished rows are kept beside it, so a stopped run can go on"
        )
        self.spacing = line(
            "from each file", "Overrides the files' own, such as 0.1 mm"
        )
        self.roi = line("whole image", "Rows, then columns, such as 830:1086,2150:2406")
        self.intervals = check("95% intervals", "Takes many times longer")
        self.stacks = check(
            "Each folder is one volume", "A DICOM series or numbered slices"
        )
        self.channel = number(-1, 99, -1, "The channel to measure, counted from 0")
        self.channel.setSpecialValueText("luminance")
        self.shading = shading_choice()
        self.scheduler = line(
            "this computer", "The address of a dask.distributed scheduler"
        )
        common, rare = Form(), Form()
        common.add(
            "Table file",
            row(
                self.output,
                self.action("Choose…", "Where the CSV goes", self._choose_output),
                stretch=0,
            ),
        )
        common.add("Pixel size", self.spacing)
        common.add("Region", self.roi)
        common.add("", self.intervals)
        rare.add("", self.stacks)
        rare.add("Channel", self.channel)
        rare.add("Shading", self.shading)
        rare.add("Cluster", self.scheduler)
        self.run_button = self.action(
            "Measure", "A row for each file and region", self.measure
        )
        self.run_button.setStyleSheet("font-weight: bold")
        self.table = Table(self)
        self.copy_button = self.python_button(self._script)
        adding = row(self.files_button, self.folder_button)
        content = column(
            self.paths,
            adding,
            common,
            folded(rare),
            self.run_button,
            self.table,
            stretch=5,
        )
        self.set_content(content, self.copy_button)

    def measure(self) -> None:
        paths, options = self._arguments()

        def done(table: Any) -> None:
            self.table.show_frame(table, ["file", *LEADING])
            text, failed = cohort_summary(table)
            self.task.message.show_text(text, "warning" if failed else None)

        self.task.submit(
            Job(
                "Measuring",
                lambda job: measure_files(paths, **options, progress=job.progress),
                done,
            )
        )

    def _arguments(self) -> tuple[list[str], dict[str, Any]]:
        lines = self.paths.toPlainText().splitlines()
        # Windows copies a path with quotes around it.
        paths = [text.strip().strip('"') for text in lines if text.strip()]
        if not paths:
            raise ValueError(
                "There is nothing to measure. Add files, a folder or a list."
            )
        options = {
            "roi": self.roi.text().strip() or None,
            "spacing": self.spacing.text().strip() or None,
            "stacks": self.stacks.isChecked() or None,
            "channel": None if self.channel.value() < 0 else self.channel.value(),
            "detrend": self.shading.currentData(),
            "scheduler": self.scheduler.text().strip() or None,
            "output": self.output.text().strip() or None,
        }
        if self.intervals.isChecked():
            options |= {"resamples": RESAMPLES, "rng": 0}
        return paths, {
            key: value for key, value in options.items() if value is not None
        }

    def _add(self, paths: list[str]) -> None:
        for path in paths:
            self.paths.appendPlainText(path)

    def _choose_output(self) -> None:
        if path := dialogs.ask_target(self, "Save table", "cohort", {".csv": "CSV"}):
            self.output.setText(str(path))

    def _script(self) -> str:
        paths, options = self._arguments()
        measuring = call("table", "nt.measure_files", paths, **options)
        return f"import napari_texton as nt\n\n{measuring}\n"
