import numpy as np
import pytest
from scipy import stats

import napari_texton as nt

DISC = (np.hypot(*np.mgrid[-3:4, -3:4]) <= 3).astype(float)


@pytest.mark.parametrize("count", [0, 1, 7, 500])
@pytest.mark.parametrize("shape", [(12, 15), (7, 7), (3, 4)])
def test_equation_1_is_the_plain_sum_of_shifted_spots(count, shape):
    spot = np.random.default_rng(0).random((7, 7, 3))
    hits = nt.spot_noise([[1.0]], count, shape, rng=1)
    np.testing.assert_allclose(hits, hits.round(), atol=1e-9)
    assert hits.round().sum() == count
    wanted = np.zeros((*shape, 3))
    for offset in np.ndindex(7, 7):
        wanted += np.roll(hits, offset, (0, 1))[..., np.newaxis] * spot[offset]
    found = nt.spot_noise(spot, count, shape, channel_axis=-1, rng=1)
    np.testing.assert_allclose(found, wanted, atol=1e-9)


@pytest.mark.parametrize("count", [3000, 10**5])
def test_places_are_uniform(count):
    hits = nt.spot_noise([[1.0]], count, (64, 64), rng=0).round()
    assert 1e-3 < stats.chisquare(hits.ravel()).pvalue < 1 - 1e-3


def test_figure_4_the_sum_tends_to_a_gaussian_texture():
    skews = [
        stats.skew(nt.spot_noise(DISC, count, (256, 256), rng=0), axis=None)
        for count in (100, 10**4, 10**9)
    ]
    assert skews[0] > 3 and 0.3 < skews[1] < 0.7 and abs(skews[2]) < 0.1


def test_definition_1_the_limit_has_the_covariance_of_the_spot():
    spot = np.pad(DISC, (0, 249)).astype(np.float32)
    noise = nt.spot_noise(spot, 1e9, rng=0)
    assert noise.dtype == np.float32
    limit = (noise - 1e9 * spot.mean(dtype=float)) / 1e9**0.5
    for lag in range(8):
        wanted = (spot * np.roll(spot, lag, 1)).mean() - spot.mean() ** 2
        found = (limit * np.roll(limit, lag, 1)).mean()
        assert found == pytest.approx(wanted, abs=0.06 * spot.var(dtype=float))


@pytest.mark.parametrize("count", [-1, 2.5, np.nan, np.inf, "3", None, 10**30])
def test_the_count_must_be_a_whole_number(count):
    with pytest.raises(ValueError, match="number of spots"):
        nt.spot_noise(DISC, count)


def test_an_output_too_large_is_refused():
    with pytest.raises(ValueError, match="too large"):
        nt.spot_noise(DISC, 1, (10**7, 10**7))
