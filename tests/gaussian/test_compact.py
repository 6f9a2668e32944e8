import numpy as np
import pytest
from fields import gaussian_field
from scipy import signal
from skimage import data

import napari_texton as nt

fit = nt.TextonModel.fit
Y, X = np.mgrid[:192, :192]
DISC = np.hypot(Y - 96, X - 96) < 85
WHITE = np.random.default_rng(0).normal(size=(192, 192))


def covariance_to_lag_8(image):
    power = np.abs(np.fft.fft2(image - image.mean())) ** 2
    return np.roll(np.fft.ifft2(power).real, (8, 8), (0, 1))[:17, :17] / image.size


def colour_covariance(image):
    return np.cov(image.reshape(-1, image.shape[-1]).T, bias=True)


def kernel_covariance(model):
    values = model.kernel.reshape(-1, model.kernel.shape[-1]).astype(float)
    return values.T @ values


def square_steps(image, lag):
    """The mean squared difference at `lag` along each axis, where it is not NaN."""
    lines = [np.moveaxis(image, axis, 0) for axis in range(image.ndim)]
    return np.array([np.nanmean((a[lag:] - a[:-lag]) ** 2) for a in lines])


def model_square_steps(model, lag):
    padded = np.pad(model.kernel, lag)
    axes = range(padded.ndim)
    return np.array([((padded - np.roll(padded, lag, a)) ** 2).sum() for a in axes])


@pytest.mark.parametrize(("angle", "seed"), [(0, 0), (30, 1), (45, 2), (100, 3)])
def test_figure_2_a_small_kernel_keeps_the_covariance(angle, seed):
    image = gaussian_field((256, 256), (5, 2), angle, seed=seed)
    model = fit(image)
    assert model.kernel.size < 0.04 * image.size
    assert model.energy_kept == pytest.approx(np.pi / 4, abs=0.03)
    found = covariance_to_lag_8(model.sample((768, 768), rng=0))
    assert np.abs(found - covariance_to_lag_8(image)).max() < 0.1 * image.var()


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: gaussian_field((256, 256), (16, 16)), id="smooth"),
        pytest.param(lambda: gaussian_field((192, 192), (8, 8), power=1), id="rough"),
        pytest.param(lambda: gaussian_field((256, 256), (30, 1.2), 30), id="thin"),
        pytest.param(lambda: gaussian_field((32, 400), (4, 4)), id="narrow"),
        pytest.param(lambda: gaussian_field((32, 32), (2, 2)), id="small"),
        pytest.param(lambda: gaussian_field((48, 48, 48), (2, 3, 4)), id="volume"),
        pytest.param(lambda: gaussian_field((2000,), (5,)), id="line"),
        pytest.param(lambda: np.sin(X / 2 + Y / 5), id="stripes"),
        pytest.param(lambda: np.sin(X / 2 + Y / 5) + WHITE / 2, id="noisy stripes"),
        pytest.param(lambda: data.gravel().astype(float), id="gravel"),
    ],
)
def test_the_default_keeps_the_grain_of_any_texture(make):
    image = make()
    model = fit(image)
    for lag in (1, 4):
        wanted = square_steps(image, lag)
        np.testing.assert_allclose(model_square_steps(model, lag), wanted, rtol=0.2)


@pytest.mark.parametrize(
    ("lengths", "mask"),
    [
        ((5, 2), DISC),
        ((8, 8), DISC),
        ((5, 2), DISC & (WHITE < 2.5)),
        ((2, 2), WHITE > 0),
        ((2, 2), abs(X - Y) < 8),
    ],
    ids=["disc", "smooth in a disc", "pinholes", "half the pixels", "band"],
)
def test_a_mask_leaves_no_trace(lengths, mask):
    image = np.where(mask, 9 + gaussian_field(mask.shape, lengths), np.nan)
    model = fit(image, mask=mask)
    assert model.mean == pytest.approx(image[mask].mean())
    assert (model.kernel**2).sum() == pytest.approx(image[mask].var())
    for lag in (1, 4):
        wanted = square_steps(image, lag)
        np.testing.assert_allclose(model_square_steps(model, lag), wanted, rtol=0.25)


def test_proposition_1_white_noise_gives_one_pixel():
    assert fit(WHITE).kernel.shape == (1, 1)


def test_a_known_kernel_is_found_again():
    kernel = np.outer([1, 4, 6, 4, 1], [1, 3, 1]) / 30
    image = signal.convolve(WHITE, kernel, "valid")
    found = fit(image).kernel
    margins = [((n - k) // 2,) for n, k in zip(found.shape, kernel.shape, strict=True)]
    np.testing.assert_allclose(found, np.pad(kernel, margins), atol=0.02)


def assert_contrast_kept(image):
    model = fit(image, radius=15)
    assert max(model.kernel.shape) <= 31
    wanted = nt.periodic_smooth(image)[0].std()
    assert model.sample((1024, 1024), rng=0).std() == pytest.approx(wanted, rel=0.04)


def test_radius_15_keeps_the_contrast_of_grass():
    assert_contrast_kept(data.grass())


def test_radius_15_keeps_the_contrast_of_the_heel(heel):
    assert_contrast_kept(heel)


def test_radius_15_keeps_the_covariance_of_the_colours():
    image = data.immunohistochemistry()
    wanted = colour_covariance(nt.periodic_smooth(image, channel_axis=-1)[0])
    sample = fit(image, channel_axis=-1, radius=15).sample((1024, 1024), rng=0)
    np.testing.assert_allclose(colour_covariance(sample), wanted, rtol=0.06)


@pytest.mark.parametrize(
    "mixing",
    [np.eye(3), np.ones((3, 3)), np.diag([1e6, 1, 1e-6]), np.diag([1.0, 1, 0])],
    ids=["independent", "grey", "unrelated units", "flat channel"],
)
def test_the_covariance_of_any_channels_is_restored(mixing):
    image = np.random.default_rng(0).normal(size=(64, 64, 3)) @ mixing
    model = fit(image, channel_axis=-1, periodize=False)
    wanted = colour_covariance(image)
    np.testing.assert_allclose(kernel_covariance(model), wanted, rtol=1e-6)


def test_colours_of_one_luminance_have_a_small_kernel_too():
    image = gaussian_field((128, 128), (3, 2))[..., np.newaxis] * [3, -2, 0]
    assert fit(image, channel_axis=-1).kernel[..., 0].size < 0.04 * 128**2


@pytest.mark.parametrize("shape", [(31, 45), (32, 20)])
def test_a_threshold_of_zero_keeps_the_whole_texton(shape):
    image = gaussian_field(shape, (3, 2))
    model = fit(image, threshold=0)
    wanted = (nt.texton(image) - image.mean()) / image.size**0.5
    np.testing.assert_allclose(model.kernel[: shape[0], : shape[1]], wanted, atol=1e-9)
    assert model.energy_kept == pytest.approx(1)


def test_the_threshold_is_hard_and_in_robust_standard_deviations():
    image = gaussian_field((63, 63), (3, 2))
    texton = nt.texton(image) - image.mean()
    kept = texton[np.abs(texton) >= 2 * np.median(np.abs(texton)) / 0.6745]
    model = fit(image, threshold=2, radius=np.inf)
    assert model.energy_kept == pytest.approx((kept**2).sum() / (texton**2).sum())
    wanted = kept / 63 / model.energy_kept**0.5
    np.testing.assert_allclose(model.kernel[model.kernel != 0], wanted)


def test_a_higher_threshold_keeps_less_down_to_the_origin():
    image = gaussian_field((96, 96), (5, 2))
    models = [fit(image, threshold=t) for t in (0, 1, 4, 20, 1e300)]
    assert (np.diff([model.energy_kept for model in models]) < 0).all()
    assert models[-1].kernel.shape == (1, 1)


def test_the_reported_threshold_and_radius_make_the_model_again():
    image = data.grass()[:128, :128]
    model = fit(image)
    again = fit(image, threshold=model.threshold, radius=model.radius)
    np.testing.assert_array_equal(again.kernel, model.kernel)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_unit_of_intensity_does_not_matter(scale):
    image = gaussian_field((64, 64), (3, 2)).astype(np.float32)
    found = fit(image * np.float32(scale)).kernel
    np.testing.assert_allclose(found / scale, fit(image).kernel, atol=1e-5)


def test_detrend_removes_the_shading():
    model = fit(WHITE + X + Y**2 / 100, detrend=2)
    assert model.kernel.tolist() == [[pytest.approx(1, rel=0.02)]]


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("shape", [(1,), (1, 1), (2, 2), (1, 9), (3, 2), (2, 1, 5)])
def test_the_smallest_images_keep_their_mean_and_variance(shape, masked):
    image = np.random.default_rng(0).normal(size=shape)
    model = fit(image, periodize=False, mask=np.ones(shape) if masked else None)
    assert model.mean == pytest.approx(image.mean())
    assert (model.kernel**2).sum() == pytest.approx(image.var())


@pytest.mark.parametrize("mask", [None, np.tri(20)])
def test_a_flat_image_gives_a_flat_texture(mask):
    model = fit(np.full((20, 20), 0.3), mask=mask)
    assert model.kernel.shape == (1, 1)
    assert (model.sample((5, 5)) == 0.3).all()


@pytest.mark.parametrize("value", [-1, np.nan, "3"])
@pytest.mark.parametrize("name", ["threshold", "radius"])
def test_bad_options_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        fit(WHITE, **{name: value})
