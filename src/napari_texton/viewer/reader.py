"""Files as calibrated layers."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_texton.io.atomic import PathLike
from napari_texton.io.files import read
from napari_texton.io.image import Image, sizes_by_axis
from napari_texton.viewer.keys import CALIBRATION

LayerDataTuple = tuple[Any, dict[str, Any], str]


def layer_data(image: Image, name: str) -> list[LayerDataTuple]:
    """The layer that shows `image`."""
    sizes = sizes_by_axis(image)
    shown = image.axes[:-1] if image.rgb else image.axes
    state = {
        "name": name,
        "rgb": image.rgb,
        "scale": [sizes.get(axis, 1.0) for axis in shown],
        "units": [image.unit or "pixel"] * len(shown),
        "axis_labels": tuple(shown),
        "metadata": {CALIBRATION: {"axes": image.axes, "note": image.note}},
    }
    return [(np.asarray(image.data), state, "image")]


def open_image(viewer: ViewerModel, path: PathLike) -> list[Layer]:
    """Add the layers of a file or folder."""
    found = layer_data(read(path), str(path))
    return [viewer.add_layer(Layer.create(*layer)) for layer in found]
