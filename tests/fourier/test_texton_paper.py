"""The claims of Desolneux, Moisan and Ronsin (2012)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_texton as nt

images = st.builds(
    lambda shape, seed: np.random.default_rng(seed).normal(5, 1, shape),
    st.lists(st.integers(2, 9), min_size=1, max_size=3),
    st.integers(0, 1000),
)


def texton(image, **options):
    """With the origin at index 0, as the formulas have it."""
    found = nt.texton(image, periodize=False, **options)
    return np.fft.ifftshift(found, range(image.ndim - ("channel_axis" in options)))


def convolved(first, second):
    return np.fft.ifftn(np.fft.fftn(first) * np.fft.fftn(second)).real


def another(image):
    return np.random.default_rng(1001).normal(2, 1, image.shape)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-9)


@given(images)
def test_property_1_symmetry(image):
    found = texton(image)
    assert_close(np.roll(np.flip(found), 1, tuple(range(image.ndim))), found)


@given(images)
def test_property_2_own_texton(image):
    assert_close(texton(texton(image)), texton(image))


@given(images)
def test_property_3_lipschitz(image):
    other = another(image)
    apart = np.linalg.norm(texton(image) - texton(other))
    assert apart <= np.linalg.norm(image - other) + 1e-9


@given(images, st.integers(-9, 9))
def test_property_4_translation(image, shift):
    assert_close(texton(np.roll(image, shift, tuple(range(image.ndim)))), texton(image))


@given(images, st.floats(-5, 5), st.floats(-5, 5))
def test_property_5_affine(image, gain, offset):
    expected = abs(gain) * texton(image) + (gain - abs(gain)) * image.mean() + offset
    assert_close(texton(gain * image + offset), expected)


@given(images)
def test_property_6_convolution(image):
    kernel = another(image)
    assert_close(
        texton(convolved(kernel, image)), convolved(texton(kernel), texton(image))
    )


@given(images)
def test_concentration(image):
    found = texton(image)
    along = [np.sin(np.pi * np.arange(n) / n) ** 2 for n in image.shape]
    weight = sum(np.ix_(*along))
    assert found.flat[0] == pytest.approx(found.max())
    for seed in range(3):
        rival = nt.random_phase_noise(image, periodize=False, rng=seed)
        assert rival.max() <= found.flat[0] + 1e-9
        assert (weight * found**2).sum() <= (weight * rival**2).sum() + 1e-9


@given(images)
def test_covariance_is_the_autoconvolution_of_the_texton(image):
    free = texton(image) - image.mean()
    covariance = np.fft.ifftshift(nt.covariance(image, periodize=False))
    assert_close(convolved(free, free) / image.size, covariance)


def test_proposition_1_white_noise_with_its_erratum():
    rng, size = np.random.default_rng(0), 9 * 11
    draws = np.array(
        [texton(rng.standard_normal((9, 11))).ravel() for _ in range(6000)]
    )
    mean, covariance = draws.mean(axis=0), np.cov(draws.T)
    assert mean[0] == pytest.approx(np.sqrt(np.pi * size) / 2, rel=0.02)
    assert mean[1:].mean() == pytest.approx(-np.sqrt(np.pi / size) / 2, rel=0.05)
    assert covariance[0, 0] == pytest.approx((4 - np.pi) / 2, rel=0.06)
    assert np.diag(covariance)[1:].mean() == pytest.approx((4 - np.pi) / 4, rel=0.05)
    one_side = covariance[1:, 1:].reshape(98, 98)[10:54, 10:54]  # no x with its -x
    between = one_side[~np.eye(44, dtype=bool)].mean()
    assert between == pytest.approx((np.pi - 2) / (2 * size), rel=0.1)


@pytest.mark.parametrize("shape", [(8, 9, 3), (7, 6, 2), (4, 5, 6, 4)])
@pytest.mark.parametrize("given_weights", [False, True])
def test_proposition_2_colour(shape, given_weights):
    rng, count = np.random.default_rng(0), shape[-1]
    image, mix = rng.normal(-1, 1, shape), rng.normal(size=count)
    weights = [1 / 3, 1 / 2, 1 / 6] if count == 3 else [1 / count] * count
    if given_weights:
        weights = rng.random(count)
    found = texton(image, channel_axis=-1, weights=weights if given_weights else None)
    assert_close(np.abs(np.fft.fftn(found @ mix)), np.abs(np.fft.fftn(image @ mix)))
    assert_close(found @ weights, texton(image @ weights))


def test_a_colour_without_luminance_keeps_its_phases():
    swing = np.random.default_rng(0).normal(size=(8, 8))
    image = np.stack([swing, -swing], axis=-1)
    assert_close(texton(image, channel_axis=-1), image)


@pytest.mark.parametrize("mask", [None, np.tri(12, 13, 3)])
def test_grey_stored_as_colour_stays_grey(mask):
    grey = np.random.default_rng(0).random((12, 13))
    found = nt.texton(np.dstack([grey] * 3), channel_axis=-1, mask=mask)
    np.testing.assert_allclose(
        found, np.dstack([nt.texton(grey, mask=mask)] * 3), atol=1e-6
    )
