"""Hearing of the edits that change a layer's pixels or place."""

from collections.abc import Callable
from typing import Any

from napari.layers import Image, Labels, Layer

from napari_texton.widgets.dock import Subscriptions


def watch_edits(
    subscriptions: Subscriptions, layer: Layer, edited: Callable[[], object]
) -> None:
    """Call `edited` after each such edit. Edits of shapes are left to the caller."""
    events = layer.events
    emitters = [events.scale, events.translate, events.affine, events.units]
    if isinstance(layer, Image | Labels):
        emitters.append(events.data)
    if isinstance(layer, Labels):
        emitters.append(events.paint)
        undone = _undone(layer)

        def on_redraw(event: Any) -> None:
            nonlocal undone
            if undone != (undone := _undone(layer)):
                edited()

        subscriptions.add(on_redraw, events.set_data)
    subscriptions.add(lambda event: edited(), *emitters)


def _undone(layer: Labels) -> int:
    """Undo and redo send no event of their own, but change this private list."""
    return len(getattr(layer, "_redo_history", ()))
