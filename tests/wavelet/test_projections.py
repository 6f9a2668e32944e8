import numpy as np
import pytest
from fields import gaussian_field
from scipy import stats

from napari_texton.wavelet.projections import (
    impose_autocorrelation,
    impose_covariance,
    impose_histogram,
    impose_joint_covariance,
    impose_moment,
    impose_range,
    quantile_levels,
)
from napari_texton.wavelet.pyramid import Pyramid, to_images, to_spectrum


def correlated(count, seed, samples=20_000):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(count, count)) @ rng.normal(size=(count, samples))
    return rows - rows.mean(axis=1, keepdims=True)


def autocorrelation(image):
    lags = range(-3, 4)
    return np.array(
        [[(image * np.roll(image, (y, x), (0, 1))).mean() for x in lags] for y in lags]
    )


def test_covariance():
    target = np.cov(correlated(4, 1), bias=True)
    result = impose_covariance(correlated(4, 0), target)
    np.testing.assert_allclose(np.cov(result, bias=True), target, atol=1e-8)


def test_rows_that_have_the_covariance_do_not_move():
    rows = correlated(4, 0)
    result = impose_covariance(rows, np.cov(rows, bias=True))
    np.testing.assert_allclose(result, rows, atol=1e-8)


def test_joint_covariance():
    model = correlated(7, 1)
    target = np.cov(model, bias=True)
    rows = impose_joint_covariance(
        correlated(4, 0), target[:4, :4], model[4:], target[:4, 4:]
    )
    found = np.cov(rows, model[4:], bias=True)
    np.testing.assert_allclose(found, target, atol=1e-7)


@pytest.mark.parametrize("shape", [(64, 64), (61, 75)])
def test_autocorrelation(shape):
    target = autocorrelation(gaussian_field(shape, (2, 1), 30, power=1))
    start = np.random.default_rng(1).standard_normal(shape)
    grid = Pyramid(shape, 1, 4).pixels
    half = impose_autocorrelation(to_spectrum(start), grid, target)
    error = autocorrelation(to_images(half, shape)) - target
    assert np.abs(error).max() < 0.005 * target.max()


@pytest.mark.parametrize(
    ("order", "target"), [(3, 1.2), (3, -0.7), (4, 6.0), (4, 2.4), (4, 3.0)]
)
def test_moments_keep_mean_and_variance(order, target):
    values = correlated(1, 0)[0]
    result = impose_moment(values, order, target)
    found = stats.skew(result) if order == 3 else stats.kurtosis(result, fisher=False)
    assert found == pytest.approx(target, abs=1e-3)
    assert result.mean() == pytest.approx(0, abs=1e-10)
    assert result.var() == pytest.approx(values.var())


def test_a_moment_out_of_reach_is_approached():
    result = impose_moment(correlated(1, 0)[0], 4, 1.0)
    assert 1 < stats.kurtosis(result, fisher=False) < 2.4


def test_range():
    result = impose_range(correlated(2, 0), np.array([[-0.1, 0.2], [0.0, 0.3]]))
    assert result.min(axis=1).tolist() == [-0.1, 0.0]
    assert result.max(axis=1).tolist() == [0.2, 0.3]


def test_histogram():
    rows, law = correlated(1, 0), stats.beta(2, 5)
    result = impose_histogram(rows, law.ppf(quantile_levels(257))[None])
    assert stats.kstest(result[0], law.cdf).statistic < 1e-3
    assert (np.argsort(result) == np.argsort(rows)).all()
