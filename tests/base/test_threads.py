import threading

import pytest
from threadpoolctl import threadpool_info

import napari_texton as nt
from napari_texton.base.threads import (
    for_blocks,
    serial_blas,
    single_thread,
    thread_count,
)


@pytest.fixture(autouse=True)
def default_threads():
    yield
    nt.set_threads(None)


def test_the_call_outranks_the_environment(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    monkeypatch.delenv("NAPARI_TEXTON_THREADS", raising=False)
    assert thread_count() == 5
    monkeypatch.setenv("NAPARI_TEXTON_THREADS", "4")
    assert thread_count() == 4
    nt.set_threads(3)
    assert thread_count() == 3
    with single_thread():
        assert thread_count() == 1
    with pytest.raises(ValueError, match="1 or more"):
        nt.set_threads(0)


@pytest.mark.parametrize("count", [1, 2])
def test_blocks_cover_every_row_once_and_start_no_more_threads(count):
    nt.set_threads(count)
    rows, threads, nested = [], set(), set()

    def work(block):
        rows.extend(range(block.start, block.stop))
        threads.add(threading.get_ident())
        nested.add(thread_count())

    for_blocks(work, 1001, 1000)
    assert sorted(rows) == list(range(1001))
    assert (len(threads), nested) == (count, {1})


def test_blas_is_held_to_one_thread_and_let_go():
    def counts():
        return [
            one["num_threads"]
            for one in threadpool_info()
            if "numpy" in one["filepath"]
        ]

    before = counts()
    with serial_blas():
        with serial_blas():
            pass
        assert set(counts()) <= {1}
    assert counts() == before
