"""What the Analyze dock's tabs for long work have in common."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from napari_texton.widgets.task import Job

if TYPE_CHECKING:
    from napari_texton.widgets.analyze import AnalyzeWidget


class Tab:
    def __init__(self, dock: "AnalyzeWidget") -> None:
        self._dock = dock

    def _run(
        self,
        label: str,
        work: Callable[[Job], Any],
        show: Callable[[Any], object],
        script: Callable[[], str],
    ) -> None:
        dock, layer = self._dock, self._dock.picker.layer

        def done(result: Any) -> None:
            if layer in dock.viewer.layers:
                show(result)
                dock.script = script

        dock.start_chore(Job(label, work, done))
