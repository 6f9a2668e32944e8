import numpy as np
import pytest
from skimage.transform import resize

import napari_texton as nt
from napari_texton.gaussian.finish import add_smooth, fit_range

SHADED = np.random.default_rng(0).normal(size=(40, 50)) + np.arange(50)


def test_figure_8_the_periodic_component_with_the_smooth_added_is_the_source():
    source = np.dstack([SHADED, -SHADED])
    periodic, _ = nt.periodic_smooth(source, channel_axis=-1)
    np.testing.assert_allclose(add_smooth(periodic, source, channel_axis=-1), source)


@pytest.mark.parametrize("shape", [(120, 150), (30, 70)])
def test_the_smooth_component_is_stretched_to_the_result(shape):
    smooth = nt.periodic_smooth(SHADED)[1]
    found = add_smooth(np.zeros(shape, np.float32), SHADED, channel_axis=None)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, resize(smooth, shape, mode="edge"), atol=0.8)


def test_a_source_with_other_channels_is_refused():
    with pytest.raises(ValueError, match="same axes and channels"):
        add_smooth(np.ones((4, 4, 3)), np.ones((4, 4, 2)), channel_axis=-1)


@pytest.mark.parametrize(
    ("mode", "wanted"),
    [("none", [-2, 2, 6]), ("clip", [0, 2, 5]), ("stretch", [0, 2.5, 5])],
)
def test_fit_range(mode, wanted):
    values = np.array([-2.0, 2.0, 6.0])
    assert fit_range(values, 0, 5, mode).tolist() == wanted
    assert values.tolist() == [-2, 2, 6]


def test_a_flat_result_cannot_be_stretched_and_is_clipped():
    assert fit_range([7, 7], 0, 5, "stretch").tolist() == [5, 5]


@pytest.mark.parametrize(("low", "high"), [(1, 0), (0, np.nan)])
def test_a_range_must_rise(low, high):
    with pytest.raises(ValueError, match="rising"):
        fit_range([1.0], low, high, "clip")


def test_the_options_of_a_synthesis_add_the_smooth_component_and_then_clip():
    plain = nt.asymptotic_spot_noise(SHADED, rng=0)
    wanted = (plain + nt.periodic_smooth(SHADED)[1]).clip(SHADED.min(), SHADED.max())
    found = nt.asymptotic_spot_noise(SHADED, add_smooth=True, value_range="clip", rng=0)
    np.testing.assert_allclose(found, wanted)


def test_the_range_of_a_masked_synthesis_is_that_of_the_pixels_used():
    mask = SHADED < 20
    found = nt.random_phase_noise(SHADED, mask=mask, value_range="stretch", rng=0)
    assert (found.min(), found.max()) == pytest.approx(
        (SHADED[mask].min(), SHADED[mask].max())
    )
