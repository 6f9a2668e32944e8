"""The entries of File > Open Sample."""

from napari_texton.io.download import fetch
from napari_texton.io.files import read
from napari_texton.viewer.layer_data import LayerDataTuple, layer_data
from napari_texton.workflow import samples

# A lateral radiograph of a normal foot, by Mikael Häggström (Wikimedia Commons, CC0).
CALCANEUM_URL = (
    "https://raw.githubusercontent.com/jeremyswisher13/sports-medicine-xray-academy/"
    "c90417fb593c93d7c77be8245938954ff7eda4e6/public/uploads/normal-foot-lateral.jpg"
)
CALCANEUM_SHA256 = "1cdb87271c7c931f7853ee830df6af054e041611090423a632713399e9101e27"


def trabecular_2d() -> list[LayerDataTuple]:
    return layer_data(samples.trabecular_radiograph(), "synthetic trabecular bone")


def trabecular_3d() -> list[LayerDataTuple]:
    return layer_data(samples.trabecular_volume(), "synthetic trabecular volume")


def cells() -> list[LayerDataTuple]:
    return layer_data(samples.stained_cells(), "synthetic stained cells")


def calcaneum() -> list[LayerDataTuple]:
    path = fetch(CALCANEUM_URL, CALCANEUM_SHA256, "foot_lateral.jpg")
    return layer_data(read(path), "foot radiograph (M. Häggström, CC0)")
