"""One number of threads for the FFTs and for the array work between them."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from threading import Lock
from typing import Any

# Below this many elements, waking a second thread costs more than it saves.
_PARALLEL_SIZE = 2**18
# A block and its temporaries stay in the cache. With smaller ones, the threads spend
# their time handing Python's lock to each other.
_BLOCK_SIZE = 2**18

_chosen: int | None = None
_alone: ContextVar[bool] = ContextVar("alone", default=False)
_blas_lock = Lock()
_blas_limit = ExitStack()
_blas_users = 0


def set_threads(count: int | None) -> None:
    """Set how many cores napari-texton uses. Results do not depend on it.

    Parameters
    ----------
    count : int or None
        None restores the default: the environment's ``NAPARI_TEXTON_THREADS``, else
        its ``OMP_NUM_THREADS``, else every core that the process may use.
    """
    global _chosen
    if count is not None and (not isinstance(count, Integral) or count < 1):
        raise ValueError(f"The number of threads must be 1 or more, not {count!r}.")
    _chosen = None if count is None else int(count)


def thread_count() -> int:
    """How many threads the calling code may use."""
    if _alone.get():
        return 1
    if _chosen is not None:
        return _chosen
    for name in ("NAPARI_TEXTON_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def workers(size: int) -> int:
    """The ``workers`` argument of scipy.fft for an array of `size` elements."""
    return thread_count() if size >= _PARALLEL_SIZE else 1


@contextmanager
def single_thread() -> Iterator[None]:
    """Start no threads from this one: for tasks that already run side by side."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread.

    Our matrices are too thin to gain from its threads, which spin on the cores that the
    FFTs need. They also change the order of sums, and a wavelet synthesis makes another
    image of a difference in the last bit. The limit holds for the whole process, so the
    last thread to leave lifts it.
    """
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


def for_blocks(work: Callable[[slice], object], rows: int, row_size: int) -> None:
    """Call `work` on slices that cover `rows`, on all threads.

    The slices do not depend on the number of threads, so neither does rounding.
    """
    step = max(1, _BLOCK_SIZE // max(1, row_size))
    blocks = [slice(at, min(at + step, rows)) for at in range(0, rows, step)]
    count = min(workers(rows * row_size), len(blocks))

    def run(share: int) -> None:
        first, last = (len(blocks) * k // count for k in (share, share + 1))
        with single_thread():
            for block in blocks[first:last]:
                work(block)

    others = [_pool(os.getpid(), count - 1).submit(run, k) for k in range(1, count)]
    if blocks:
        run(0)
    for other in others:
        other.result()


@cache
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    # Keyed by process, because a fork inherits the pool but not its threads.
    return ThreadPoolExecutor(size, thread_name_prefix="napari-texton")


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
