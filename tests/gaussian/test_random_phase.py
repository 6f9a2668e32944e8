import tracemalloc

import numpy as np
import pytest
from fields import gaussian_field
from scipy import stats
from skimage import data

import napari_texton as nt
from napari_texton.gaussian.random_phase import rayleigh_modulus

rpn, adsn = nt.random_phase_noise, nt.asymptotic_spot_noise
both = pytest.mark.parametrize("synthesise", [rpn, adsn])
SHAPES = [(1,), (2,), (9,), (16,), (1, 8), (7, 1), (8, 8), (7, 9), (6, 9), (7, 10)]
SHAPES += [(4, 6, 8), (5, 4, 7), (3, 4, 2, 6)]


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(50, 10, shape)


def covariance_to_lag_8(image):
    power = np.abs(np.fft.fft2(image - image.mean())) ** 2
    return np.roll(np.fft.ifft2(power).real, (8, 8), (0, 1))[:17, :17] / image.size


def colour_covariance(image):
    return np.cov(image.reshape(-1, image.shape[-1]).T, bias=True)


@pytest.fixture(scope="module")
def tissue():
    return data.immunohistochemistry()[:128, :128]


@pytest.mark.parametrize("shape", SHAPES)
def test_definition_4_rpn_keeps_every_modulus_and_the_mean(shape):
    image = noise(shape)
    result = rpn(image, periodize=False, rng=1)
    moduli = np.abs(np.fft.fftn(result))
    np.testing.assert_allclose(moduli, np.abs(np.fft.fftn(image)), rtol=1e-9)
    assert result.mean() == pytest.approx(image.mean())


def test_rpn_keeps_the_moduli_of_the_periodic_component():
    image = gaussian_field((40, 33), (5, 2))
    wanted = np.abs(np.fft.fft2(nt.periodic_smooth(image)[0]))
    np.testing.assert_allclose(np.abs(np.fft.fft2(rpn(image))), wanted, atol=1e-9)


def test_definition_3_the_phase_is_uniform_and_a_sign_where_it_must_be_real():
    impulse = np.zeros((4, 6))
    impulse[0, 0] = 1
    draws = np.fft.fft2([rpn(impulse, periodize=False, rng=k) for k in range(400)])
    for row, column in [(1, 0), (1, 3), (0, 1), (3, 2)]:
        angles = np.angle(draws[:, row, column])
        assert stats.kstest(angles, "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    signs = draws[:, [0, 2, 2], [3, 0, 3]]
    np.testing.assert_allclose(np.abs(signs.real), 1)
    assert np.abs(signs.mean(axis=0)).max() < 0.2


@pytest.mark.parametrize("shape", [(64, 64), (63, 65), (2000, 2), (16, 15, 16)])
def test_figure_5_adsn_multiplies_the_moduli_by_a_rayleigh_noise(shape):
    image = noise(shape)
    ratio = np.fft.fftn(adsn(image, periodize=False, rng=2)) / np.fft.fftn(image)
    one_side = np.abs(ratio[1 : shape[0] // 2]).ravel()
    assert stats.kstest(one_side, "rayleigh", (0, 0.5**0.5)).pvalue > 1e-3


def test_theorem_2_adsn_has_the_covariance_of_the_spot():
    spot = noise((2, 4))
    rng = np.random.default_rng(0)
    draws = [adsn(spot, periodize=False, rng=rng).ravel() for _ in range(3000)]
    shifts = [np.roll(spot, shift, (0, 1)).ravel() for shift in np.ndindex(2, 4)]
    wanted = np.cov(np.transpose(shifts), bias=True)
    np.testing.assert_allclose(
        np.cov(np.transpose(draws)), wanted, atol=spot.var() / 10
    )


def test_figure_6_rpn_shifts_two_sines_and_adsn_favours_one():
    y, x = np.mgrid[:32, :32] * 2 * np.pi / 32
    image = np.sin(3 * x) + np.sin(5 * y)
    shifted = rpn(image, periodize=False, rng=0)
    across, down = np.angle(np.fft.fft2(shifted)[[0, 5], [3, 0]])
    wanted = np.cos(3 * x + across) + np.cos(5 * y + down)
    np.testing.assert_allclose(shifted, wanted, atol=1e-9)
    draws = np.fft.fft2([adsn(image, periodize=False, rng=k) for k in range(30)])
    balance = np.abs(draws[:, 0, 3] / draws[:, 5, 0])
    assert balance.min() < 0.5 and balance.max() > 2


def test_figure_7_rpn_keeps_the_covariance_of_the_colours(tissue):
    wanted = colour_covariance(nt.periodic_smooth(tissue, channel_axis=-1)[0])
    for shape in [None, (200, 301)]:
        result = rpn(tissue, shape, channel_axis=-1, rng=0)
        np.testing.assert_allclose(colour_covariance(result), wanted, rtol=1e-4)


def test_adsn_keeps_the_covariance_of_the_colours(tissue):
    wanted = colour_covariance(nt.periodic_smooth(tissue, channel_axis=-1)[0])
    result = adsn(tissue, (1024, 1024), channel_axis=-1, rng=0)
    np.testing.assert_allclose(colour_covariance(result), wanted, rtol=0.1)


@both
@pytest.mark.parametrize("shape", [None, (50, 70)])
def test_grey_stays_grey(synthesise, shape):
    grey = noise((32, 32))
    result = synthesise(np.dstack([grey] * 3), shape, channel_axis=2, rng=0)
    wanted = np.dstack([synthesise(grey, shape, rng=0)] * 3)
    np.testing.assert_allclose(result, wanted, atol=1e-9)


@pytest.mark.parametrize("shape", [(200, 300), (128, 400), (129, 128)])
def test_figure_10_a_larger_rpn_keeps_the_contrast(shape):
    image = data.grass()[:128, :128]
    result = rpn(image, shape, rng=0)
    assert result.shape == shape
    assert result.std() == pytest.approx(nt.periodic_smooth(image)[0].std(), rel=1e-4)
    assert result.mean() == pytest.approx(image.mean(), rel=1e-5)


def test_a_larger_rpn_keeps_the_contrast_of_the_heel(heel):
    wanted = nt.periodic_smooth(heel)[0].std()
    assert rpn(heel, (600, 600), rng=0).std() == pytest.approx(wanted, rel=0.02)


@both
def test_figure_10_a_larger_texture_keeps_the_covariance(synthesise):
    image = gaussian_field((128, 128), (5, 2), 30)
    found = covariance_to_lag_8(synthesise(image, (512, 600), rng=0))
    assert np.abs(found - covariance_to_lag_8(image)).max() < 0.15 * image.var()


def test_figure_9_the_window_keeps_the_spots_border_out_of_the_texture():
    image = gaussian_field((128, 128), (10, 10))
    steps = [np.diff(rpn(image, (256, 256), alpha=a, rng=0)).var() for a in (0, 0.1)]
    assert steps[0] > 1.15 * np.diff(image).var()
    assert steps[1] == pytest.approx(np.diff(image).var(), rel=0.15)


@both
def test_an_axis_that_shrinks_is_cropped(synthesise):
    image = noise((32, 32))
    whole = synthesise(image, (32, 50), rng=0)
    np.testing.assert_array_equal(synthesise(image, (10, 50), rng=0), whole[:10])


@pytest.mark.parametrize("shape", [None, (45, 40)])
def test_figure_11_rpn_and_adsn_of_one_seed_share_their_phase(shape):
    image = noise((24, 30))
    first, second = (np.fft.fft2(f(image, shape, rng=5)) for f in (rpn, adsn))
    assert np.abs(np.angle(second / first)).max() < 1e-7


def test_figure_16_rayleigh_modulus_keeps_the_phases():
    image = noise((64, 63))
    result = rayleigh_modulus(image, periodize=False, rng=0)
    ratio = np.fft.fft2(result) / np.fft.fft2(image)
    assert np.abs(np.angle(ratio)).max() < 1e-7
    assert ratio[0, 0] == pytest.approx(1)
    one_side = ratio[1:32].real.ravel()
    assert stats.kstest(one_side, "rayleigh", (0, 0.5**0.5)).pvalue > 1e-3


@pytest.mark.parametrize("shape", [None, (300, 200)])
def test_a_mask_gives_the_mean_and_colour_covariance_of_its_pixels(tissue, shape):
    mask = np.hypot(*np.mgrid[-50:78, -60:68]) < 45
    image = np.where(mask[..., np.newaxis], tissue, np.nan)
    result = rpn(image, shape, channel_axis=-1, mask=mask, rng=0)
    assert result.shape == (*(shape or mask.shape), 3)
    np.testing.assert_allclose(result.mean((0, 1)), tissue[mask].mean(0))
    wanted = colour_covariance(tissue[mask])
    np.testing.assert_allclose(colour_covariance(result), wanted, rtol=1e-6)


def test_a_masks_outline_leaves_no_grain_in_a_smooth_texture():
    image = gaussian_field((192, 192), (8, 8))
    mask = np.hypot(*np.mgrid[-96:96, -96:96]) < 90
    steps = np.diff(rpn(image, mask=mask, rng=0)).var()
    assert steps == pytest.approx(np.diff(image).var(), rel=0.2)


def test_detrend_removes_the_shading_and_keeps_the_mean():
    image = noise((64, 64)) + 5 * np.arange(64)
    result = rpn(image, detrend=1, rng=0)
    assert result.std() == pytest.approx(10, rel=0.05)
    assert result.mean() == pytest.approx(image.mean())


@both
@pytest.mark.parametrize("mask", [None, np.tri(8, 9)])
def test_a_flat_image_stays_flat(synthesise, mask):
    assert (synthesise(np.full((8, 9), 7.1), (20, 20), mask=mask) == 7.1).all()


@both
@pytest.mark.parametrize("dtype", ["bool", "u1", "u2", "i4", "f2", "f4", ">f4", "f8"])
def test_dtypes_and_axes_follow_the_input_which_is_not_changed(synthesise, dtype):
    image = noise((9, 3, 8)).astype(dtype)
    image.flags.writeable = False
    result = synthesise(image, (12, 20), channel_axis=1, rng=0)
    assert result.shape == (12, 3, 20)
    assert result.dtype == np.result_type(dtype, np.float32)


@both
def test_a_seed_gives_one_result_on_any_number_of_threads(synthesise):
    results = []
    for count in (1, 3, None):
        nt.set_threads(count)
        results.append(synthesise(noise((32, 32)).astype("f4"), (700, 800), rng=3))
    np.testing.assert_array_equal(results[0], results[1])


def test_progress_rises_to_one_and_can_stop_the_work():
    seen = []
    rpn(noise((8, 8)), progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        rpn(noise((8, 8)), progress=lambda done: 1 / 0)


@both
@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        ([[1.0, np.nan]], {}, "NaN"),
        ([[1.0, np.inf]], {}, "infinite"),
        (np.ones((0, 3)), {}, "empty"),
        ([[1j]], {}, "complex"),
        ([[1.0]], {"shape": (10**7, 10**7)}, "too large"),
        ([[1.0]], {"shape": (4, 4, 4)}, "2 sizes"),
        ([[1.0]], {"shape": (4000, 4000), "alpha": 0.7}, "alpha"),
        ([[1.0]], {"shape": (4000, 4000), "value_range": "cut"}, "value range"),
        ([[1.0]], {"shape": (4000, 4000), "rng": -1}, "seed"),
        ([[1.0]], {"mask": [[1]], "add_smooth": True}, "rectangle"),
    ],
)
def test_bad_input_is_refused_before_any_large_allocation(
    synthesise, image, options, cause
):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            synthesise(image, **options)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
