import dask.array as da
import numpy as np
import pytest

import napari_texton as nt

GOOD = np.arange(20.0).reshape(4, 5)
FUNCTIONS = [nt.texton, nt.covariance, nt.periodic_smooth]


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.where(GOOD == 3, np.nan, GOOD), "NaN"),
        (np.where(GOOD == 3, -np.inf, GOOD), "infinite"),
        (np.empty((0, 4)), "empty"),
        (GOOD * 1j, "complex"),
        (np.array([["a"]]), "numbers"),
        (3.0, "no spatial axis"),
        (np.ma.masked_equal(GOOD, 3), "masked array"),
        (da.zeros((10**6, 10**6), chunks=10**5), "memory"),
        (np.broadcast_to(0.0, (10**6, 10**6)), "memory"),
    ],
)
def test_a_bad_image_is_refused_with_its_cause(function, image, cause):
    with pytest.raises(ValueError, match=cause):
        function(image)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mask": np.zeros((4, 5))}, "mask is empty"),
        ({"mask": np.ones((5, 4))}, "shape"),
        ({"mask": np.full((4, 5), np.nan)}, "NaN"),
        ({"channel_axis": 2}, "channel_axis"),
        ({"channel_axis": 0, "weights": (1, 2)}, "weights"),
        ({"detrend": -1}, "detrend"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        nt.texton(GOOD, **options)


def test_a_flat_image_is_its_own_texton():
    flat = np.full((6, 7, 3), 0.1, np.float32)
    np.testing.assert_array_equal(nt.texton(flat, channel_axis=-1), flat)
    assert not nt.covariance(flat, channel_axis=-1, mask=np.tri(6, 7)).any()
