"""The fast path against direct sums and a sparse solve."""

import itertools

import numpy as np
import pytest
from fields import gaussian_field
from scipy import sparse
from scipy.sparse.linalg import spsolve

import napari_texton as nt

SHAPES = [(1,), (7,), (8,), (5, 6), (6, 5), (7, 7), (2, 8), (1, 6), (6, 1)]
SHAPES += [(3, 4, 5), (4, 5, 4), (2, 3, 2, 3)]


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(-3, 2, shape)


def positions(shape):
    return np.array(list(np.ndindex(shape)))


@pytest.mark.parametrize("shape", SHAPES)
def test_definition_1_by_direct_sums(shape):
    image, at = noise(shape), positions(shape)
    waves = np.exp(-2j * np.pi * (at / shape) @ at.T)
    moduli = np.abs(waves @ image.ravel())
    moduli[0] = image.sum()
    centred = np.exp(2j * np.pi * ((at - np.array(shape) // 2) / shape) @ at.T)
    expected = (centred @ moduli).real.reshape(shape) / image.size
    np.testing.assert_allclose(nt.texton(image, periodize=False), expected, atol=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_covariance_by_direct_sums(shape):
    image = noise(shape)
    free, axes = image - image.mean(), range(len(shape))
    lags = positions(shape) - np.array(shape) // 2
    expected = [(free * np.roll(free, lag, tuple(axes))).mean() for lag in lags]
    found = nt.covariance(image, periodize=False)
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_periodic_component_solves_the_poisson_problem(shape):
    image = noise(shape)
    periodic, interior = (sparse.lil_array((image.size,) * 2) for _ in range(2))
    steps = [*np.eye(len(shape), dtype=int), *-np.eye(len(shape), dtype=int)]
    for (row, at), step in itertools.product(enumerate(positions(shape)), steps):
        column = np.ravel_multi_index(at + step, shape, mode="wrap")
        inside = ((at + step >= 0) & (at + step < shape)).all()
        for laplacian in (periodic, interior)[: 1 + inside]:
            laplacian[row, row] += 1
            laplacian[row, column] -= 1
    right = interior @ image.ravel()
    periodic[0, :], right[0] = 1, image.sum()  # the mean replaces a redundant equation
    expected = spsolve(periodic.tocsr(), right).reshape(shape)
    found, smooth = nt.periodic_smooth(image)
    np.testing.assert_allclose(found, expected, atol=1e-9)
    np.testing.assert_allclose(found + smooth, image, atol=1e-12)
    for function in (nt.texton, nt.covariance):
        np.testing.assert_allclose(
            function(image), function(expected, periodize=False), atol=1e-9
        )


@pytest.mark.parametrize("shape", [(1201, 1040), (1200, 1041), (110, 105, 106)])
def test_images_of_many_blocks_agree_with_numpy_on_any_number_of_threads(shape):
    image = noise(shape)
    periodic, _ = nt.periodic_smooth(image)
    moduli = np.abs(np.fft.fftn(periodic - periodic.mean()))
    expected = np.fft.fftshift(np.fft.ifftn(moduli).real) + image.mean()
    results = []
    for count in (1, 3):
        nt.set_threads(count)
        results.append(nt.texton(image))
    nt.set_threads(None)
    np.testing.assert_allclose(results[0], expected, atol=1e-9)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("mask", [None, np.tri(200, 300, 100, bool)])
def test_a_faint_16_bit_image_keeps_its_covariance_in_float32(mask):
    image = np.rint(60_000 + 3 * gaussian_field((200, 300), (4, 2))).astype(np.uint16)
    found = nt.covariance(image, mask=mask)
    expected = nt.covariance(image.astype(float) - 60_000, mask=mask)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.max())


@pytest.mark.parametrize("dtype", ["bool", "u1", "i2", ">u2", "i4", "f2", "f4", "f8"])
def test_dtypes_and_untouched_inputs(dtype):
    image = (np.abs(noise((9, 8))) // 2).astype(dtype)
    image.flags.writeable = False
    results = [nt.texton(image), nt.covariance(image), *nt.periodic_smooth(image)]
    results.append(nt.texton(image, mask=np.tri(9, 8), detrend=1))
    assert {one.dtype for one in results} == {np.result_type(image.dtype, np.float32)}
    np.testing.assert_allclose(results[0], nt.texton(image.astype(float)), atol=1e-4)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_stay_on_their_axis(axis):
    image = noise((6, 7, 5))
    found = nt.covariance(image, channel_axis=axis)
    for channel in range(image.shape[axis]):
        expected = nt.covariance(image.take(channel, axis))
        np.testing.assert_allclose(found.take(channel, axis), expected, atol=1e-12)
    assert nt.texton(image, channel_axis=axis).shape == image.shape


@pytest.mark.parametrize("mask", [None, np.tri(30, 40, 12, bool)])
def test_shading_of_the_degree_asked_leaves_no_trace(mask):
    image, (y, x) = noise((30, 40)), np.ogrid[:30, :40]
    shaded = image + 0.3 * x * y - 0.1 * y**2 + 2 * x
    np.testing.assert_allclose(
        nt.covariance(shaded, mask=mask, detrend=2),
        nt.covariance(image, mask=mask, detrend=2),
        atol=1e-9,
    )
    assert nt.covariance(shaded, mask=mask, detrend=1).max() > 10 * image.var()
