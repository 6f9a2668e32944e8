"""The work that has a target."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np
from skimage import data
from timing import Row, medians, pairs, peak_bytes, texture

import napari_texton as nt

HEADER = ("Work", "Measured", "Must", "Goal")


def rows() -> Iterator[Row]:
    plane, volume = texture((2048, 2048)), texture((192,) * 3)
    for function, image, size in (
        (nt.texton, plane, "2048²"),
        (nt.covariance, plane, "2048²"),
        (nt.texton, volume, "192³"),
    ):
        cost = pairs(partial(function, image), image.shape, 2, runs=21)
        yield (
            f"`{function.__name__}` at {size}, two threads",
            f"{cost:.2f} pairs",
            "1.6",
            "1.0",
        )
    large = texture((4096, 4096))
    share = peak_bytes(partial(nt.texton, large)) / large.nbytes
    yield "Peak memory of `texton` at 4096²", f"{share:.2f} × the input", "3", "2"
    cost = pairs(
        partial(nt.measure, texture((400, 400))), (400, 400), 1, runs=41, repeat=5
    )
    yield "`measure` at 400², one thread", f"{cost:.1f} pairs", "20", "6"
    yield "Colour RPN, 256² to 2048², against G'MIC", _against_gmic(), "7", "15"
    yield "Wavelet fit and sample at 256², one thread", _wavelet(), "4,800", "2,900"
    yield "`import napari_texton`", f"{_import_ms(''):.0f} ms", "100", "30"
    yield "… and first use of `texton`", f"{_import_ms('; nt.texton'):.0f} ms", "", ""


def _against_gmic() -> str:
    if shutil.which("gmic") is None:
        return "gmic is not installed"
    colours = data.immunohistochemistry()[128:384, 128:384]
    with tempfile.TemporaryDirectory() as folder:
        nt.write(f"{folder}/sample.png", nt.Image(colours, "YXC"))

        def gmic(*commands: str) -> None:
            line = ["gmic", f"{folder}/sample.png", *commands, "remove"]
            subprocess.run(line, check=True, capture_output=True)

        ours = partial(nt.random_phase_noise, colours, (2048, 2048), channel_axis=-1)
        # A virtual machine may give its free memory back while G'MIC runs, and the
        # next call then waits for it. So that call is timed apart from the one after.
        start_up, theirs, first, second = medians(
            gmic, partial(gmic, "syntexturize", "2048,2048"), ours, ours, runs=15
        )
    work = theirs - start_up
    return f"{work / second:.1f} × as fast; {work / first:.1f} × straight after it"


def _wavelet() -> str:
    def synthesise(image: np.ndarray) -> None:
        nt.WaveletModel.fit(image, periodize=False).sample(image.shape, rng=0)

    images = (
        picture()[128:384, 128:384] for picture in (data.brick, data.grass, data.gravel)
    )
    costs = [
        pairs(partial(synthesise, image), (256, 256), 1, runs=3, repeat=500)
        for image in images
    ]
    return f"{min(costs):,.0f} to {max(costs):,.0f} pairs"


def _import_ms(use: str) -> float:
    script = (
        "import time, numpy, scipy.fft; start = time.perf_counter(); "
        f"import napari_texton as nt{use}; print(time.perf_counter() - start)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", script]) for _ in range(7)]
    return 1000 * float(np.median([float(run) for run in runs]))
