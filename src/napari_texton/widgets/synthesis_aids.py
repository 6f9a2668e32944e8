"""What the Synthesize dock says of a source, and how it saves a result."""

from collections.abc import Callable
from contextlib import suppress

from napari.layers import Layer

from napari_texton.io.contents import layer_image
from napari_texton.io.models import save_model
from napari_texton.viewer.keys import MODEL
from napari_texton.viewer.results import kind_of
from napari_texton.widgets import dialogs
from napari_texton.widgets.dock import Dock
from napari_texton.widgets.parts import Text
from napari_texton.widgets.pickers import SourcePicker
from napari_texton.widgets.task import Job
from napari_texton.workflow.advice import advice_on
from napari_texton.workflow.images import write_with_remarks

_IMAGES = {".tif": "TIFF, with exact values and pixel size", ".png": "PNG picture"}


class Advice(Text):
    """Warns, before the work, of what a method will make of the source."""

    def __init__(self, dock: Dock, picker: SourcePicker) -> None:
        super().__init__()
        self._task, self._picker = dock.chore, picker

    def withdraw(self) -> None:
        self._task.discard()
        self.show_text("")

    def consider(self, method: str, detrend: int) -> None:
        # Synthesize will say what is wrong with a region, if it is asked to use it.
        def work(job: Job) -> str:
            with suppress(ValueError):
                return advice_on(selection.load_middle(), method, detrend)
            return ""

        with suppress(ValueError):
            selection = self._picker.selection()
            self._task.submit(
                Job("Checking", work, lambda text: self.show_text(text, "warning"))
            )


class Saving:
    def __init__(self, dock: Dock, result: Callable[[], Layer]) -> None:
        self._dock, self._result = dock, result
        self.image_button = dock.action(
            "Save image…", "As TIFF or PNG", self._save_image
        )
        self.model_button = dock.action(
            "Save model…",
            "A small file to share, and to sample without the image",
            self._save_model,
        )

    def _save_image(self) -> None:
        layer, dock = self._result(), self._dock
        if kind_of(layer) == "endless":
            raise ValueError(
                "An endless texture is too large for a file. Save its model."
            )
        if path := dialogs.ask_target(dock, "Save image", "synthesis", _IMAGES):
            data, state, _ = layer.as_layer_data_tuple()
            remarks = write_with_remarks(path, layer_image(data, state))
            dock.task.say(" ".join([f"Saved {path.name}.", *remarks]))

    def _save_model(self) -> None:
        model, dock = self._result().metadata.get(MODEL), self._dock
        if model is None:
            raise ValueError(
                "This result has no model. Use the method Compact texton or Wavelet "
                "statistics, and let it finish."
            )
        if path := dialogs.ask_target(
            dock, "Save model", "model", {".texton": "Texton model"}
        ):
            save_model(path, model)
            dock.task.say(f"Saved {path.name}.")
