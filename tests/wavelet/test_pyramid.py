import numpy as np
import pyrtools
import pytest

from napari_texton.wavelet.pyramid import (
    Pyramid,
    add_spectrum,
    to_images,
    to_spectrum,
)


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal((1, *shape))


@pytest.mark.parametrize("shape", [(64, 64), (63, 65), (67, 101), (66, 50), (8, 9)])
@pytest.mark.parametrize("orientations", [1, 3, 4, 6])
def test_reconstructs_at_any_size(shape, orientations):
    image = noise(shape)
    scales = 3 if min(shape) > 32 else 1
    pyramid = Pyramid(shape, scales, orientations, np.float64)
    spectrum = to_spectrum(image)
    highpass = to_images(spectrum * pyramid.highpass, shape)
    lowpass = to_images(
        pyramid.cropped(spectrum, scales) * pyramid.lowpass[-1], pyramid.grids[-1].shape
    )

    total = to_spectrum(highpass) * pyramid.highpass
    add_spectrum(total, to_spectrum(lowpass) * pyramid.lowpass[-1])
    for scale in range(scales):
        add_spectrum(total, pyramid.collapse(pyramid.bands(spectrum, scale)[:1], scale))

    assert np.abs(to_images(total, shape) - image).max() < 1e-10


@pytest.mark.parametrize("shape", [(64, 64), (96, 80), (104, 72)])
@pytest.mark.parametrize("orientations", [2, 4, 5])
def test_agrees_with_pyrtools(shape, orientations):
    image = noise(shape)
    theirs = pyrtools.pyramids.SteerablePyramidFreq(
        image[0], height=3, order=orientations - 1, is_complex=True
    ).pyr_coeffs
    pyramid = Pyramid(shape, 3, orientations, np.float64)
    spectrum = to_spectrum(image)

    for scale in range(3):
        real, imaginary = pyramid.bands(spectrum, scale)[:, 0]
        for index, band in enumerate(real + 1j * imaginary):
            # pyrtools keeps sums where this keeps values, and interpolates its filters.
            expected = theirs[scale, index] / 4**scale
            assert np.abs(band - expected).max() < 1e-4 * np.abs(expected).max()
    highpass = to_images(spectrum * pyramid.highpass, shape)[0]
    np.testing.assert_allclose(highpass, theirs["residual_highpass"], atol=1e-4)


def test_a_band_on_a_finer_grid_passes_through_its_own_samples():
    pyramid = Pyramid((48, 64), 2, 4, np.float64)
    spectrum = to_spectrum(noise((48, 64)))
    finer = pyramid.bands(spectrum, 1, on=0)
    np.testing.assert_allclose(
        finer[..., ::2, ::2], pyramid.bands(spectrum, 1), atol=1e-12
    )


def test_lags_are_direct_sums():
    one, other = noise((20, 27))[0], noise((20, 27), 1)[0]
    grid = Pyramid((20, 27), 1, 4).pixels
    found = grid.at_lags(to_spectrum(one) * to_spectrum(other).conj(), 5)
    lags = range(-2, 3)
    sums = [[(one * np.roll(other, (y, x), (0, 1))).mean() for x in lags] for y in lags]
    np.testing.assert_allclose(found, sums, atol=1e-12)


def test_lags_of_a_coarse_scale_are_in_pixels_whatever_its_grid():
    wave = np.cos(2 * np.pi * 3 * np.indices((67, 67))[1] / 67)
    pyramid = Pyramid((67, 67), 2, 4)
    power = np.abs(pyramid.cropped(to_spectrum(wave), 2)) ** 2
    expected = np.cos(2 * np.pi * 3 * 4 * np.arange(-1, 2) / 67) / 2
    np.testing.assert_allclose(pyramid.grids[2].at_lags(power, 3)[1], expected)
