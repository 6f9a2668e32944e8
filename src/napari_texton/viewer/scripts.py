"""The lines of Python that make a result again."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from napari_texton.viewer.selection import Selection

_LINE = 88


class _Code(str):
    """Text that is already Python."""

    def __repr__(self) -> str:
        return str(self)


def _code(value: Any) -> str:
    return f"viewer.layers[{value.name!r}]" if isinstance(value, Layer) else repr(value)


def call(target: str, function: str, *arguments: Any, **options: Any) -> str:
    """An assignment of a call, without the options that are None."""
    parts = [_code(argument) for argument in arguments]
    parts += [
        f"{key}={_code(value)}" for key, value in options.items() if value is not None
    ]
    start = f"{target} = {function}("
    if len(line := f"{start}{', '.join(parts)})") <= _LINE:
        return line
    return "\n".join([start, *(f"    {part}," for part in parts), ")"])


def viewer_script(
    viewer: ViewerModel,
    function: str,
    selection: Selection,
    target: str,
    /,
    **options: Any,
) -> str:
    """A call of one of the package's functions on a selection, for napari's console."""
    where: dict[str, Any] = {
        "roi": selection.roi,
        "region": selection.region,
        "volume": selection.volume or None,
    }
    lines = [
        "# Run this in napari's console, with the same layers or saved work open.",
        f"from napari_texton.viewer import {function}",
        "",
    ]
    if selection.layer.ndim > len(selection.grid.axes):
        frame = selection.grid.frame
        point = frame.to_world(selection.grid.at, viewer.layers.units).tolist()
        lines.append(f"viewer.dims.order = {tuple(map(int, viewer.dims.order))}")
        lines.append(f"viewer.dims.set_point(range(-{frame.ndim}, 0), {point})")
    lines.append(
        call(target, function, _Code("viewer"), selection.layer, **where | options)
    )
    return "\n".join(lines) + "\n"
