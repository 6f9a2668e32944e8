"""Measure a calibrated volume, fill a hole in it, and synthesise a larger one.

Writes to ./microscopy-results. With --show, it ends in a napari window.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import napari_texton as nt

folder = Path("microscopy-results")
folder.mkdir(exist_ok=True)

# A stand-in for your file: a round stain, and one that is drawn out along x.
noise = np.random.default_rng(0).standard_normal((2, 40, 96, 96), np.float32)
stains = [gaussian_filter(noise[0], (1, 2, 2)), gaussian_filter(noise[1], (1, 1.5, 4))]
stack = nt.Image(np.stack(stains), "CZYX", (1.0, 0.5, 0.5), "µm")
nt.write(folder / "stack.tif", stack)

image = nt.read(folder / "stack.tif")
volume = image.data.take(1, image.channel_axis)
in_slice = nt.measure(volume[20], spacing=image.plane_spacing)
in_volume = nt.measure(volume, spacing=image.full_spacing)
print(f"Major length: {in_slice['length_major']:.2f} in a slice, ", end="")
print(f"{in_volume['length_major']:.2f} in the volume (micrometres)")

hole = np.zeros(volume.shape, bool)
hole[14:26, 36:60, 36:60] = True
model = nt.TextonModel.fit(volume, mask=~hole, spacing=image.spacing, unit=image.unit)
filled = model.fill(volume, hole, rng=0)
larger = model.sample((64, 192, 192), rng=0)
for name, pixels in (("filled", filled), ("larger", larger)):
    nt.write(folder / f"{name}.tif", nt.Image(pixels, "ZYX", model.spacing, model.unit))
print("Voxel size of the larger volume:", nt.read(folder / "larger.tif").spacing)

if "--show" in sys.argv:
    import napari

    from napari_texton.viewer import add_analysis, open_image

    viewer = napari.Viewer()
    (layer,) = open_image(viewer, folder / "filled.tif")
    add_analysis(viewer, layer, volume=True)
    napari.run()
