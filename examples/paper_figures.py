"""Redraw the main figures of the three papers, on the built-in samples.

Writes to ./paper-figures. With --show, it also opens them.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from napari.components import ViewerModel
from npe2 import PluginManager

import napari_texton as nt
from napari_texton.viewer import add_synthesis

show = "--show" in sys.argv
if not show:
    plt.switch_backend("agg")
folder = Path("paper-figures")
folder.mkdir(exist_ok=True)
PluginManager.instance().discover()
viewer = ViewerModel()
(bone_layer,) = viewer.open_sample("napari-texton", "trabecular_2d")
(cells_layer,) = viewer.open_sample("napari-texton", "cells")
bone, cells = bone_layer.data[:256, :256], cells_layer.data


def draw(name, panels):
    """A row of images, and of profiles, by their titles."""
    size = (2.6 * len(panels), 2.9)
    figure, row = plt.subplots(1, len(panels), figsize=size, layout="constrained")
    for axes, (title, values) in zip(row, panels.items(), strict=True):
        axes.set_title(title, size=9)
        if values.ndim == 1:
            axes.plot(np.arange(len(values)) - len(values) // 2, values)
            continue
        low, high = np.percentile(
            values, [0.1, 99.9] if values.size > 5000 else [0, 98]
        )
        axes.imshow(np.clip((values - low) / (high - low), 0, 1), cmap="gray")
        axes.set_axis_off()
    figure.savefig(folder / f"{name}.png", dpi=110)


def core(image):
    middle = len(image) // 2
    return image[middle - 24 : middle + 25, middle - 24 : middle + 25]


periodic, smooth = nt.periodic_smooth(bone)
covariance, texton = core(nt.covariance(bone)), core(nt.texton(bone))
draw(
    "texton-1-analysis",
    {
        "Image": bone,
        "Periodic component": periodic,
        "Covariance": covariance,
        "Texton": texton,
        "Covariance at y = 0": covariance[24],
        "Texton at y = 0": texton[24],
    },
)
model = nt.TextonModel.fit(bone, detrend=2)
draw(
    "texton-2-compact",
    {
        "Image": bone,
        "Compact texton": model.kernel,
        "Twice the size": model.sample((512, 512), method="rpn", rng=0),
    },
)
draw(
    "texton-3-colour",
    {
        "Image": cells,
        "Colour texton": core(nt.texton(cells, channel_axis=-1)),
        "RPN": nt.random_phase_noise(cells, channel_axis=-1, rng=0),
    },
)

y, x = np.ogrid[:128, :128]
disc = np.hypot(y - 64, x - 64) < 5
spots = {f"{n:,} spots": nt.spot_noise(disc, n, rng=0) for n in (10, 100, 10_000)}
draw("random-phase-4-spots", spots | {"ADSN": nt.asymptotic_spot_noise(disc, rng=0)})
sines = np.sin(np.pi * (x + y) / 8) + np.sin(np.pi * (x - 2 * y) / 16)
draw(
    "random-phase-6-sines",
    {"Two sines": sines, "RPN": nt.random_phase_noise(sines, periodize=False, rng=0)}
    | {
        f"ADSN {seed}": nt.asymptotic_spot_noise(sines, periodize=False, rng=seed)
        for seed in (1, 2)
    },
)
lit = bone + np.linspace(0, 900, 256)
draw(
    "random-phase-8-periodic",
    {
        "Image": lit,
        "ADSN of the image": nt.asymptotic_spot_noise(lit, periodize=False, rng=0),
        "Of its periodic component": nt.asymptotic_spot_noise(lit, rng=0),
        "With the smooth one": nt.asymptotic_spot_noise(lit, add_smooth=True, rng=0),
    },
)
draw(
    "random-phase-11-one-phase",
    {
        "Image": bone,
        "ADSN": nt.asymptotic_spot_noise(bone, detrend=2, rng=0),
        "RPN": nt.random_phase_noise(bone, detrend=2, rng=0),
    },
)
draw(
    "random-phase-16-rayleigh",
    {
        f"{layer.name}, noisy modulus": add_synthesis(
            viewer, layer, method="rayleigh", rng=0
        ).data
        for layer in (bone_layer, cells_layer)
    },
)

grey = cells.mean(axis=-1)
draw(
    "wavelet-1-statistics",
    {"Image": grey}
    | {
        name: nt.WaveletModel.fit(grey, statistics=name).sample(grey.shape, rng=0)
        for name in ("marginals", "magnitudes", "full")
    },
)
outside = np.pad(np.zeros((160, 160), bool), 48, constant_values=True)
extended = nt.WaveletModel.fit(grey).fill(grey, outside, rng=0)
draw(
    "wavelet-5-extension",
    {"Known": np.where(outside, grey.mean(), grey), "Extended": extended},
)

if show:
    plt.show()
