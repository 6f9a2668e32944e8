import numpy as np
import pytest
from fields import field_covariance, gaussian_field

import napari_texton as nt


def disc(size, radius):
    y, x = np.ogrid[:size, :size]
    return np.hypot(y - size // 2, x - size // 2) < radius


@pytest.mark.parametrize("shape", [(41,), (24, 31), (14, 15, 16)])
def test_covariance_is_the_mean_over_the_pairs_in_the_mask(shape):
    rng = np.random.default_rng(0)
    image, mask = rng.normal(9, 1, shape), rng.random(shape) < 0.7
    free = np.pad(np.where(mask, image - image[mask].mean(), 0), 3)
    used, axes = np.pad(mask, 3), tuple(range(len(shape)))
    found = nt.covariance(image, mask=mask)
    for lag in np.array(list(np.ndindex((3,) * len(shape)))) - 1:
        pairs = (used & np.roll(used, lag, axes)).sum()
        expected = (free * np.roll(free, lag, axes)).sum() / pairs
        assert found[tuple(np.array(shape) // 2 + lag)] == pytest.approx(expected)


@pytest.mark.parametrize("function", [nt.texton, nt.covariance])
def test_pixels_outside_the_mask_have_no_effect(function):
    image, mask = gaussian_field((40, 40), (3, 2)), disc(40, 15)
    spoilt = np.where(mask, image, np.resize([np.nan, np.inf, 1e300], image.shape))
    np.testing.assert_array_equal(
        function(spoilt, mask=mask * 7, detrend=2),
        function(image, mask=mask, detrend=2, periodize=False),
    )


def test_the_texton_is_the_root_of_the_covariance():
    image, mask = 5 + gaussian_field((45, 45), (3, 2), 30), disc(45, 20)
    density = np.fft.fft2(np.fft.ifftshift(nt.covariance(image, mask=mask))).real
    moduli = np.sqrt(image.size * density.clip(0))
    moduli[0, 0] = image.size * image[mask].mean()
    expected = np.fft.fftshift(np.fft.ifft2(moduli).real)
    np.testing.assert_allclose(nt.texton(image, mask=mask), expected, atol=1e-6)


def test_the_outline_leaves_no_trace():
    y, x = np.ogrid[:256, :256]
    band = abs(y - x) < 50
    found = nt.texton(100 + gaussian_field((256, 256), (3, 3), power=1), mask=band)
    density = np.fft.fft2(field_covariance((256, 256), (3, 3), power=1)).real
    truth = np.fft.fftshift(np.fft.ifft2(np.sqrt(density.clip(0))).real)
    core = np.s_[118:139, 118:139]
    assert np.corrcoef(found[core].ravel(), truth[core].ravel())[0, 1] > 0.98


def test_proposition_2_holds_for_the_luminance_under_a_mask():
    image = np.dstack([gaussian_field((32, 32), (3, 2), seed=k) for k in range(3)])
    weights, mask = np.array([1 / 3, 1 / 2, 1 / 6]), disc(32, 14)
    found = nt.texton(image, channel_axis=-1, mask=mask) @ weights
    np.testing.assert_allclose(found, nt.texton(image @ weights, mask=mask), atol=1e-6)
