"""Keys of a layer's ``metadata``. Saved work holds them, so they never change."""

SETTINGS = "napari_texton"
"""Plain JSON: the layer's ``kind``, and the settings that make it again."""

MODEL = "napari_texton_model"
"""The TextonModel or WaveletModel that the layer shows or was drawn from."""

CALIBRATION = "napari_texton_calibration"
"""Plain JSON: ``axes`` of the data, and a ``note`` on where the pixel size is from."""
