import dask.array as da
import numpy as np
import pytest
from fields import gaussian_field

import napari_texton as nt
from napari_texton.base.progress import Cancelled
from napari_texton.measurement import maps


@pytest.fixture(scope="module")
def image():
    return gaussian_field((100, 141), (4, 2), 40)


def assert_same(first, second):
    assert first.keys() == second.keys()
    for key in first:
        np.testing.assert_allclose(first[key], second[key], rtol=1e-6, err_msg=key)


def test_each_cell_is_the_measure_of_its_window(image):
    colour = np.stack([image, image**2, image[::-1]])
    mask = np.tri(*image.shape, 50, dtype=bool)
    options = {"spacing": (1, 2), "channel_axis": 0}
    found = nt.measure_map(
        np.where(mask, colour, np.nan), (40, 33), step=(30, 20), mask=mask, **options
    )
    assert found["hurst"].shape == (3, 6)
    shares = []
    for row, column in np.ndindex(3, 6):
        box = np.s_[30 * row : 30 * row + 40, 20 * column : 20 * column + 33]
        cell = {key: values[row, column] for key, values in found.items()}
        shares.append(mask[box].mean())
        if shares[-1] < 0.5:
            assert np.isnan(list(cell.values())).all()
        else:
            expected = nt.measure(colour[:, *box], mask=mask[box], **options)
            del expected["notes"]
            assert_same(cell, expected)
    assert {0, 1} < set(shares)


def test_orientation_follows_the_texture():
    halves = [gaussian_field((128, 128), (4, 2), angle) for angle in (30, 120)]
    angles = nt.measure_map(np.hstack(halves), 64, step=64)["orientation"]
    np.testing.assert_allclose(angles, [[30, 30, 120, 120]] * 2, atol=7)


def test_vectors_fan_out_over_the_heel(heel):
    angles = nt.measure_map(heel, 64)["orientation"]
    assert angles[0, 3] > 145 > 130 > angles[4, 3] > 105


def test_volume():
    volume = gaussian_field((32, 32, 48), (1.5, 1.5, 3))
    found = nt.measure_map(volume, 32)
    assert found["direction_x"].shape == (1, 1, 2)
    assert (found["direction_x"] > 0.95).all()


def test_flat_cells_and_cells_with_nan_spoil_no_others(image):
    spoiled = image.copy()
    spoiled[:32, :32], spoiled[70, 70] = 3, np.nan
    found, clean = (nt.measure_map(each, 32, step=32) for each in (spoiled, image))
    expected = clean["length_minor"]
    expected[0, 0] = expected[2, 2] = np.nan
    np.testing.assert_allclose(found["length_minor"], expected)
    assert found["std"][0, 0] == 0


class Watched:
    """An array on a disk, which remembers how much of it was read at once."""

    def __init__(self, array):
        self._array, self.largest = array, 0
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, index):
        self.largest = max(self.largest, self._array[index].size)
        return self._array[index]


def test_lazy_images_and_masks_are_read_in_parts(image, monkeypatch):
    mask = np.tri(*image.shape, 90, dtype=bool)
    whole = nt.measure_map(image, 32, mask=mask)
    monkeypatch.setattr(maps, "_TILE_PIXELS", 40**2)
    data, used = Watched(image), Watched(mask)
    assert_same(nt.measure_map(data, 32, mask=used), whole)
    assert data.largest == used.largest == 48**2
    lazy = da.from_array(image, chunks=(37, 50))
    assert_same(nt.measure_map(lazy, 32, mask=da.from_array(mask)), whole)


def test_an_image_larger_than_memory_starts_and_can_be_cancelled():
    huge = da.zeros((200_000, 200_000), chunks=2000, dtype="f4")

    def cancel(share):
        assert 0 < share < 1e-3
        raise Cancelled

    with pytest.raises(Cancelled):
        nt.measure_map(huge, 128, step=1000, progress=cancel)


def test_progress_ends_at_one_though_cells_are_skipped(image):
    shares = []
    nt.measure_map(image, 32, mask=np.tri(*image.shape), progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("window", "options", "words"),
    [
        (101, {}, "does not fit"),
        (7, {}, "too small"),
        (32.5, {}, "whole number"),
        ((8, 8, 8), {}, "each of the 2 axes"),
        (32, {"step": 0}, "step"),
        (32, {"mask": np.ones((3, 3))}, "mask"),
        (32, {"channel_axis": 2}, "channel_axis"),
    ],
)
def test_bad_input(image, window, options, words):
    with pytest.raises(ValueError, match=words):
        nt.measure_map(image, window, **options)
