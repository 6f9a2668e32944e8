import json
import pickle

import numpy as np
import pytest
from fields import gaussian_field
from skimage import data
from threadpoolctl import threadpool_info, threadpool_limits

import napari_texton as nt
from napari_texton import WaveletModel

KINDS = ["full", "magnitudes", "marginals"]
GREY = data.gravel()[:64, :64]
COLOUR = data.immunohistochemistry()[:64, :64]
DOWN, ACROSS = np.indices((48, 48))


def fit(image, **options):
    axis = -1 if np.ndim(image) == 3 else None
    return WaveletModel.fit(image, channel_axis=axis, **{"periodize": False} | options)


def colour_covariance(image):
    return np.cov(image.reshape(-1, image.shape[-1]).T)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (8, 9), (31, 67), (70, 64)])
def test_any_shape(kind, shape):
    result = fit(GREY, statistics=kind).sample(shape, rng=0, iterations=4)
    assert (result.shape, result.dtype) == (shape, np.float32)
    assert GREY.min() - 0.01 <= result.min() <= result.max() <= GREY.max() + 0.01


@pytest.mark.parametrize("shape", [(64, 64), (45, 83)])
def test_a_sample_tiles(shape):
    result = fit(gaussian_field((64, 64), (4, 4)), periodize=True).sample(shape, rng=0)
    for axis in range(2):
        steps = np.abs(result - np.roll(result, 1, axis)).mean(axis=1 - axis)
        assert steps[0] < 1.6 * steps[1:].mean()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "image",
    [
        ACROSS // 4 % 2 * 255,
        ACROSS % 2,
        (DOWN // 8 + ACROSS // 8) % 2,
        np.sin(ACROSS * np.pi / 4),
        gaussian_field((48, 48), (3, 3)) > 0.5,
    ],
    ids=["stripes", "lines", "checkerboard", "sine", "binary"],
)
def test_regular_and_binary_images_keep_contrast_and_range(image, kind):
    result = WaveletModel.fit(image, statistics=kind).sample((48, 48), rng=0)
    assert result.std() == pytest.approx(image.std(), rel=0.02)
    assert image.min() - 1e-4 <= result.min() <= result.max() <= image.max() + 1e-4


@pytest.mark.parametrize(("level", "gain"), [(1e6, 1e-4), (0, 1e150), (0, 1e-150)])
def test_any_level_and_contrast(level, gain):
    result = fit(level + gain * GREY.astype(float)).sample(
        (40, 40), iterations=5, rng=0
    )
    in_grey_levels = (result - level) / gain
    assert in_grey_levels.mean() == pytest.approx(GREY.mean(), rel=0.01)
    assert in_grey_levels.std() == pytest.approx(GREY.std(), rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_flat_images_and_channels_stay_flat(kind):
    assert (fit(np.full((20, 20), 0.1), statistics=kind).sample((5, 30)) == 0.1).all()
    opaque = np.dstack([COLOUR, np.full((64, 64), 255)])
    result = fit(opaque, statistics=kind).sample((32, 32), rng=0, iterations=4)
    assert (result[..., 3] == 255).all()


@pytest.mark.parametrize("kind", KINDS)
def test_grey_stored_as_rgb_stays_grey(kind):
    image = np.dstack([GREY.astype(float)] * 3)
    result = fit(image, statistics=kind).sample((40, 40), rng=0, iterations=5)
    assert not np.ptp(result, axis=2).any()
    assert result.std() == pytest.approx(GREY.std(), rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "image", [COLOUR, np.dstack([GREY, data.grass()[:64, :64] / 1000])]
)
def test_channels_keep_their_covariance(image, kind):
    result = fit(image, statistics=kind).sample((50, 57), rng=0, iterations=10)
    wanted = colour_covariance(image)
    scale = np.sqrt(np.outer(wanted.diagonal(), wanted.diagonal()))
    assert np.abs((colour_covariance(result) - wanted) / scale).max() < 0.02


def test_channels_stay_on_their_axis():
    first = WaveletModel.fit(np.moveaxis(COLOUR, -1, 0), channel_axis=0)
    assert first.sample((20, 30), rng=0, iterations=2).shape == (3, 20, 30)


def test_periodize_and_detrend_take_shading_away():
    texture = gaussian_field((48, 48), (2, 2))
    for options, expected in [
        ({}, (texture + ACROSS / 4).std()),
        ({"periodize": True}, nt.periodic_smooth(texture + ACROSS / 4)[0].std()),
        ({"detrend": 1}, texture.std()),
    ]:
        model = fit(texture + ACROSS / 4, **options)
        result = model.sample((48, 48), rng=0, iterations=3)
        assert result.std() == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("orientations", "width"), [(1, 1), (2, 3), (6, 9)])
def test_other_pyramids_converge(orientations, width):
    errors = []
    model = fit(GREY, orientations=orientations, neighborhood=width, scales=2)
    model.sample((64, 64), rng=0, iterations=25, preview=lambda _, e: errors.append(e))
    assert errors[-1] < min(0.03, errors[0] / 3)


def test_the_seed_alone_decides():
    model, results = fit(GREY), []
    for threads in (1, 2):
        nt.set_threads(threads)
        try:
            with threadpool_limits(threads):
                results.append(model.sample((200, 201), rng=3, iterations=4))
                assert {x["num_threads"] for x in threadpool_info()} == {threads}
        finally:
            nt.set_threads(None)
    assert (results[0] == results[1]).all()
    assert (results[0] != model.sample((200, 201), rng=4, iterations=4)).any()


@pytest.mark.parametrize("kind", KINDS)
def test_previews_lead_to_the_result_and_do_not_change_it(kind):
    model, seen, shares = fit(GREY, statistics=kind), [], []
    result = model.sample(
        (64, 64), rng=0, preview=lambda *both: seen.append(both), progress=shares.append
    )
    assert (result == model.sample((64, 64), rng=0)).all()
    assert (seen[-1][0] == result).all()
    assert (seen[0][0] != result).any()
    assert seen[-1][1] < seen[0][1]
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_iterations_are_exact_and_the_default_stops_when_settled():
    model, seen = fit(GREY, statistics="magnitudes"), []
    model.sample(
        (32, 32), rng=0, iterations=70, preview=lambda *both: seen.append(both)
    )
    assert len(seen) == 70
    seen.clear()
    model.sample((32, 32), rng=0, preview=lambda *both: seen.append(both))
    assert len(seen) < 64


def test_progress_cancels():
    def stop(done):
        if done > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(GREY).sample((32, 32), progress=stop)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((20, 20, 20)), {}, "needs a 2D image"),
        (np.zeros(200), {}, "needs a 2D image"),
        (GREY[:10], {}, "each side needs 14"),
        (GREY, {"scales": 4}, "at most 3"),
        (GREY, {"scales": 0}, "scales must"),
        (GREY, {"orientations": 2.5}, "orientations must"),
        (GREY, {"neighborhood": 6}, "odd"),
        (GREY, {"statistics": "all"}, "statistics must"),
        (GREY, {"unit": 1}, "unit must"),
        (np.full((20, 20), np.nan), {}, "NaN"),
    ],
)
def test_bad_fits(image, options, message):
    with pytest.raises(ValueError, match=message):
        WaveletModel.fit(image, **options)


def test_bad_samples():
    with pytest.raises(ValueError, match="iterations must"):
        fit(GREY).sample((20, 20), iterations=0)
    with pytest.raises(ValueError, match="too large"):
        fit(GREY).sample((10**6, 10**6))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("image", [GREY, COLOUR, np.ones((20, 20, 2))])
def test_a_saved_model_gives_the_same_pixels(tmp_path, image, kind):
    model = fit(image, statistics=kind, spacing=(1, 2), unit="mm")
    nt.save_model(tmp_path / "a.texton", model)
    expected = model.sample((30, 33), rng=0, iterations=4)
    for copy in nt.load_model(tmp_path / "a.texton"), pickle.loads(pickle.dumps(model)):
        assert (copy.statistics, copy.spacing, copy.unit) == (kind, (1, 2), "mm")
        result = copy.sample((30, 33), rng=0, iterations=4)
        assert result.dtype == expected.dtype
        assert (result == expected).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_model_does_not_grow_with_its_image(kind):
    sizes = []
    for side in (112, 300):
        settings, arrays = fit(data.grass()[:side, :side], statistics=kind)._to_parts()
        assert json.loads(json.dumps(settings)) == settings
        sizes.append(sum(array.size for array in arrays.values()))
    assert sizes[0] == sizes[1] < 6000


def test_damage_to_any_part_is_found():
    settings, arrays = fit(COLOUR[:30, :30])._to_parts()
    damaged = [(settings | {name: {}}, arrays) for name in settings]
    damaged += [({k: v for k, v in settings.items() if k != "unit"}, arrays)]
    for name, array in arrays.items():
        for wrong in (None, array[1:], array * np.nan):
            damaged.append((settings, arrays | {name: wrong}))
    for name in ("deviation", "magnitude_covariance_0", "channel_pixel_range_0"):
        damaged.append((settings, arrays | {name: -arrays[name]}))
    for parts in damaged:
        with pytest.raises(ValueError, match="damaged"):
            WaveletModel._from_parts(*parts)
