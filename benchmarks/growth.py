"""How time and memory grow, and what awkward sizes and more cores change."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft
from timing import Row, Work, medians, peak_bytes, texture, threads

import napari_texton as nt

HEADER = ("Work, at ten times the pixels", "Time", "Memory")
OTHER_HEADER = ("Work", "Measured")
SIDES = (640, 2025)


def rows() -> Iterator[Row]:
    small = texture((256, 256))
    model = nt.TextonModel.fit(small)
    wavelet = nt.WaveletModel.fit(small)

    def fill(image: np.ndarray) -> None:
        hole = np.zeros(image.shape, bool)
        hole[tuple(slice(n // 2, n // 2 + n // 8) for n in image.shape)] = True
        model.fill(image, hole, rng=0)

    works: dict[str, Callable[[np.ndarray], object]] = {
        "An FFT pair": lambda image: fft.irfftn(fft.rfftn(image), image.shape),
        "`texton`": nt.texton,
        "`measure`": nt.measure,
        "`measure_map`": partial(nt.measure_map, window=64),
        "`random_phase_noise`": lambda image: nt.random_phase_noise(small, image.shape),
        "`TextonModel.sample`": lambda image: model.sample(image.shape),
        "`TextonModel.fill`, the hole growing too": fill,
    }
    with threads(1):
        for name, work in works.items():
            yield _growth(name, *(partial(work, texture((n, n))) for n in SIDES))
        draws = (partial(wavelet.sample, (n, n), iterations=8) for n in (256, 810))
        yield _growth("`WaveletModel.sample`, from 256²", *draws)


def other_rows() -> Iterator[Row]:
    yield from _prime_sides()
    yield from _endless()
    yield from _cohorts()


def _growth(name: str, small: Work, large: Work) -> Row:
    first, second = medians(small, large, runs=3)
    return (
        name,
        f"× {second / first:.1f}",
        f"× {peak_bytes(large) / peak_bytes(small):.1f}",
    )


def _prime_sides() -> Iterator[Row]:
    model = nt.TextonModel.fit(texture((256, 256)))
    works: dict[str, Callable[[np.ndarray], object]] = {
        "`texton`": nt.texton,
        "`texton` with a mask": lambda image: nt.texton(image, mask=image > 90),
        "`measure`": nt.measure,
        "`TextonModel.sample`": lambda image: model.sample(image.shape),
    }
    for name, work in works.items():
        easy, prime = medians(*(partial(work, texture((n, n))) for n in (512, 509)))
        yield f"{name} at 509², a prime, against 512²", f"× {prime / easy:.1f}"


def _endless() -> Iterator[Row]:
    model = nt.TextonModel.fit(texture((256, 256)))

    def window(start: int, side: int) -> None:
        part = slice(start, start + side)
        model.lazy((100_000, 100_000), rng=0)[part, part].compute()

    near, far, large = medians(
        *(partial(window, *at) for at in ((0, 512), (90_112, 512), (0, 4096))), runs=5
    )
    yield (
        "`lazy`: first 512² tile, near and far",
        f"{1000 * near:.0f} and {1000 * far:.0f} ms",
    )
    yield (
        "`lazy`: a 4096² window",
        f"{4096**2 / large / 1e6:.0f} million pixels a second",
    )


def _cohorts() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{index}.tif" for index in range(1000)]
        image = nt.Image(texture((512, 512)).astype(np.uint8), "YX")
        for path in paths:
            nt.write(path, image)

        def measure(count: int) -> None:
            with threads(count):
                nt.measure_files(paths)

        one, two = medians(partial(measure, 1), partial(measure, 2), runs=3)
        yield (
            "1,000 files of 512²: two workers against one",
            f"{one / two:.2f} × as fast",
        )
        few, many = (
            peak_bytes(
                partial(nt.measure_files, paths[:count], scheduler="synchronous")
            )
            / 2**20
            for count in (100, 1000)
        )
        yield (
            "Peak memory for 100 and for 1,000 of them",
            f"{few:.0f} and {many:.0f} MiB",
        )
        with threads(1):
            wall, processor = time.perf_counter(), time.process_time()
            nt.measure_map(texture((1024, 1024)), 64)
            nt.measure(texture((1024, 1024)), resamples=19)
            nt.WaveletModel.fit(texture((256, 256))).sample((256, 256))
            busy = (time.process_time() - processor) / (time.perf_counter() - wall)
        yield "Cores busy after `set_threads(1)`", f"{busy:.2f}"
