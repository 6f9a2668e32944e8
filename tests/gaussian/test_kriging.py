import tracemalloc

import numpy as np
import pytest
from fields import gaussian_field
from scipy import ndimage, signal
from skimage import data

import napari_texton as nt

Y, X = np.mgrid[:128, :128]
DISC = np.hypot(Y - 60, X - 70) < 25


def bell(width, ndim=2):
    """A model of variance 1 with a Gaussian kernel."""
    offsets = np.indices((8 * width + 1,) * ndim) - 4 * width
    kernel = np.exp(-(offsets**2).sum(axis=0) / (2 * width**2))
    return nt.TextonModel(kernel / np.linalg.norm(kernel), 5)


def seam(image, hole):
    """The steps across the hole's border, as a multiple of those elsewhere."""
    across, elsewhere = [], []
    for axis in range(hole.ndim):
        steps, border = np.diff(image, axis=axis), np.diff(hole, axis=axis)
        across.append(steps[border])
        elsewhere.append(steps[~border])
    return np.concatenate(across).std() / np.concatenate(elsewhere).std()


def dense_kriging(kernel, hole):
    """The rim, the weights of its pixels in the hole, and the variance left there."""
    rim = ndimage.binary_dilation(hole, np.ones((7,) * hole.ndim)) & ~hole
    table = np.pad(signal.correlate(kernel, kernel), max(hole.shape))

    def covariance(first, second):
        lags = np.argwhere(first)[:, None] - np.argwhere(second)
        return table[tuple(np.moveaxis(lags + np.array(table.shape) // 2, -1, 0))]

    weights = np.linalg.solve(covariance(rim, rim), covariance(rim, hole)).T
    return (
        rim,
        weights,
        np.diag(covariance(hole, hole) - weights @ covariance(rim, hole)),
    )


@pytest.mark.parametrize("shape", [(30,), (20, 22), (10, 11, 12)])
def test_fill_agrees_with_a_dense_solve(shape):
    kernel = np.random.default_rng(0).random((5,) * len(shape))
    model = nt.TextonModel(kernel, 3)
    hole = np.zeros(shape, bool)
    hole[(slice(4, 8),) * len(shape)] = hole[(0,) * len(shape)] = True
    rim, weights, _ = dense_kriging(kernel, hole)
    first, second = model.sample(shape, rng=1), model.sample(shape, rng=2)
    # One seed gives one free draw, which cancels.
    found = model.fill(first, hole, rng=0) - model.fill(second, hole, rng=0)
    wanted = weights @ (first - second)[rim]
    np.testing.assert_allclose(found[hole], wanted, atol=1e-3 * first.std())


def test_fills_follow_the_conditional_law():
    kernel = np.array([1.0, 2, 4, 3, 2, 1, 0.5])
    model, hole = nt.TextonModel(kernel, 30), np.abs(np.arange(20) - 10) < 4
    image = model.sample(20, rng=0)
    rim, weights, variances = dense_kriging(kernel, hole)
    fills = np.array([model.fill(image, hole, rng=k)[hole] for k in range(400)])
    scores = (fills - 30 - weights @ (image[rim] - 30)) / variances**0.5
    np.testing.assert_allclose(scores.mean(axis=0), 0, atol=0.2)
    np.testing.assert_allclose(scores.std(axis=0), 1, atol=0.15)


@pytest.mark.parametrize(
    "hole",
    [
        DISC,
        abs(X - Y) < 3,
        (Y < 20) | ((X > 100) & (Y > 90)),
        (X % 60 < 6) & (Y % 60 < 6),
        (X % 16 == 3) & (Y % 16 == 3),
    ],
    ids=["disc", "scratch", "border", "scattered", "dead pixels"],
)
def test_known_pixels_are_kept_and_the_border_does_not_show(hole):
    whole = gaussian_field(hole.shape, (5, 2), 30).astype(np.float32)
    image = np.where(hole, np.nan, whole)
    image.flags.writeable = False
    filled = nt.TextonModel.fit(whole).fill(image, hole, rng=0)
    assert filled.dtype == np.float32
    np.testing.assert_array_equal(filled[~hole], image[~hole])
    assert seam(filled, hole) < 1.4
    assert filled[hole].std() == pytest.approx(1, rel=0.3)


def test_the_heel_is_filled_from_the_rest_of_it(heel):
    hole = np.pad(DISC, 64)
    filled = nt.TextonModel.fit(heel, mask=~hole).fill(heel, hole, rng=0)
    np.testing.assert_array_equal(filled[~hole], heel[~hole])
    assert seam(filled, hole) < 1.4


@pytest.mark.parametrize("noise", [0, 0.001, 0.1])
def test_a_very_smooth_model_does_not_overshoot(noise):
    model = bell(5)
    image = model.sample(DISC.shape, rng=0)
    image += np.random.default_rng(1).normal(0, noise, image.shape)
    filled = model.fill(image, DISC, rng=2)
    assert seam(filled, DISC) < 1.4
    assert np.abs(filled[DISC] - 5).max() < 4.5


@pytest.mark.parametrize("grey", [False, True])
def test_colours_join_up_and_grey_stays_grey(grey):
    image = data.immunohistochemistry()[:128, :128, [0, 0, 0] if grey else [0, 1, 2]]
    model = nt.TextonModel.fit(image, channel_axis=-1, radius=15)
    filled = model.fill(image, DISC, rng=0)
    np.testing.assert_array_equal(filled[~DISC], image[~DISC])
    assert seam(filled[..., 1], DISC) < 1.4
    if grey:
        assert np.ptp(filled, axis=-1).max() < 1e-3
    else:
        assert seam(filled[..., 0] - filled[..., 2], DISC) < 1.4


def test_a_hole_of_32_in_a_volume_of_256_takes_little_memory():
    model = nt.TextonModel.fit(gaussian_field((40,) * 3, (2, 2, 2), power=1))
    box = (slice(100, 164),) * 3
    volume, hole = np.zeros((256,) * 3, np.float32), np.zeros((256,) * 3, bool)
    volume[box] = model.sample((64,) * 3, rng=0)
    hole[116:148, 116:148, 116:148] = True
    tracemalloc.start()
    try:
        filled = model.fill(volume, hole, rng=1)
        assert tracemalloc.get_traced_memory()[1] < 3 * volume.nbytes
    finally:
        tracemalloc.stop()
    assert seam(filled[box], hole[box]) < 1.4


def test_no_hole_gives_a_copy_and_all_hole_a_free_draw():
    model, image = bell(1), np.zeros((64, 64))
    copy = model.fill(image, image)
    assert not copy.any() and not np.shares_memory(copy, image)
    free = model.fill(image + np.nan, image + 1, rng=0)
    np.testing.assert_array_equal(free, model.sample((64, 64), rng=0))


def test_a_flat_model_fills_with_its_mean():
    assert (nt.TextonModel([[0]], 4).fill(X, DISC)[DISC] == 4).all()


def test_progress_rises_to_one_and_can_stop_the_work():
    model, seen = bell(1), []
    image, hole = model.sample(DISC.shape, rng=0), DISC | (X + Y < 4)
    model.fill(image, hole, progress=seen.append)
    assert len(seen) > 5 and (np.diff(seen) > -1e-12).all() and seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        model.fill(image, hole, progress=lambda done: 1 / int(done < 0.5))


@pytest.mark.parametrize(
    ("model", "image", "hole", "cause"),
    [
        (bell(1), X, DISC[1:], "hole has the shape"),
        (bell(1), np.ones((128, 128, 3)), DISC, "3 axes"),
        (bell(1), np.where(X == 0, np.nan, X), DISC, "NaN"),
        (nt.TextonModel([[[1, 1]]], 0, -1), np.ones((128, 128, 3)), DISC, "channels"),
    ],
)
def test_bad_input_is_refused(model, image, hole, cause):
    with pytest.raises(ValueError, match=cause):
        model.fill(image, hole)
