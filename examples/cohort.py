"""Measure a folder, locally and on a dask cluster; save a model and sample it.

Writes to ./cohort-results. With --show, it ends with a plot of the two groups.
"""

import sys
from pathlib import Path

import numpy as np
from distributed import LocalCluster
from scipy.ndimage import gaussian_filter

import napari_texton as nt

folder = Path("cohort-results")
scans = folder / "scans"
scans.mkdir(parents=True, exist_ok=True)

# A stand-in for your scans: two groups, the second with the coarser texture.
rng = np.random.default_rng(0)
for group, blur in (("fine", (1.0, 2.0)), ("coarse", (1.5, 3.0))):
    for number in range(6):
        pixels = gaussian_filter(rng.standard_normal((128, 128)), blur)
        nt.write(scans / f"{group}-{number}.tif", nt.Image(pixels, "YX", 0.1, "mm"))

# In a terminal: napari-texton measure scans -o table.csv [--scheduler ADDRESS]
table = nt.measure_files(scans, output=folder / "table.csv")
with LocalCluster(n_workers=2, processes=False, dashboard_address=None) as cluster:
    with cluster.get_client() as client:
        same = table.equals(nt.measure_files(scans, scheduler=client))
    print("The cluster gives the same table:", same)
table["group"] = [Path(file).stem.split("-")[0] for file in table["file"]]
print(table.groupby("group")["length_major"].agg(["mean", "std"]))

image = nt.read(scans / "coarse-0.tif")
model = nt.TextonModel.fit(image.data, spacing=image.spacing, unit=image.unit)
nt.save_model(folder / "coarse.texton", model)

# Elsewhere, without the image. Only the window that is asked for is computed.
endless = nt.load_model(folder / "coarse.texton").lazy((100_000, 100_000), rng=0)
window = np.asarray(endless[50_000:50_256, 70_000:70_256])
print(f"Contrast: {image.data.std():.3f} in the scan, {window.std():.3f} in the sample")

if "--show" in sys.argv:
    import matplotlib.pyplot as plt

    table.boxplot("length_major", by="group")
    plt.show()
