"""Ratios from one run, since absolute times say little on a shared machine."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy import fft, ndimage

import napari_texton as nt

Work = Callable[[], object]
Row = tuple[str, ...]


def medians(*works: Work, runs: int = 9) -> list[float]:
    """The median seconds of each of `works`, run in turns after one warm-up."""
    seconds = np.empty((runs + 1, len(works)))
    for run, index in np.ndindex(seconds.shape):
        start = time.perf_counter()
        works[index]()
        seconds[run, index] = time.perf_counter() - start
    return np.median(seconds[1:], axis=0).tolist()


def pairs(
    work: Work, shape: tuple[int, ...], count: int, runs: int = 9, repeat: int = 1
) -> float:
    """The cost of `work` in float32 forward and inverse FFTs, on `count` threads."""
    image = texture(shape)

    def pair() -> None:
        for _ in range(repeat):
            fft.irfftn(fft.rfftn(image, workers=count), shape, workers=count)

    with threads(count):
        unit, seconds = medians(pair, work, runs=runs)
    return seconds / unit * repeat


def peak_bytes(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@contextmanager
def threads(count: int) -> Iterator[None]:
    nt.set_threads(count)
    try:
        yield
    finally:
        nt.set_threads(None)


def texture(shape: tuple[int, ...]) -> np.ndarray:
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    return 100 + 50 * ndimage.gaussian_filter(noise, [1] * (len(shape) - 1) + [2])
