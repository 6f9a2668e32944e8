import numpy as np
import pytest
from fields import gaussian_field
from scipy import stats
from skimage import data

from napari_texton import WaveletModel

KINDS = ["full", "magnitudes", "marginals"]
COLOUR = data.immunohistochemistry()[:48, :48].astype(float)


def fit(image, **options):
    axis = -1 if image.ndim == 3 else None
    return WaveletModel.fit(image, channel_axis=axis, periodize=False, **options)


def neighbour_correlation(image):
    return np.corrcoef(image.ravel(), np.roll(image, 2, 1).ravel())[0, 1]


def test_statistics_are_averaged():
    fine = 10 + np.exp(0.5 * gaussian_field((64, 64), (2, 2), power=1))
    coarse = 3 * gaussian_field((48, 48), (6, 6), power=1, seed=1)
    result = fit(fine).mix(fit(coarse), 0.25).sample((64, 64), rng=0)
    for measure in (
        np.mean,
        np.std,
        neighbour_correlation,
        lambda x: stats.skew(x, None),
    ):
        expected = 0.75 * measure(fine) + 0.25 * measure(coarse)
        assert measure(result) == pytest.approx(expected, rel=0.05)


def test_the_ends_are_the_models():
    one, other = fit(COLOUR), fit(COLOUR.swapaxes(0, 1))
    assert one.mix(other, 0) is one
    assert one.mix(other, 1) is other


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "other",
    [
        COLOUR[..., ::-1],
        COLOUR * [1, -1, 1],
        np.dstack([data.grass()[:48, :48]] * 3),
    ],
    ids=["swapped", "inverted", "grey"],
)
def test_colours_approach_each_end(other, kind):
    models = fit(COLOUR, statistics=kind), fit(other, statistics=kind)
    for weight, image in (1e-4, COLOUR), (1 - 1e-4, other):
        result = models[0].mix(models[1], weight).sample((48, 48), rng=0, iterations=8)
        found, wanted = (x.reshape(-1, 3).astype(float) for x in (result, image))
        np.testing.assert_allclose(np.cov(found.T), np.cov(wanted.T), rtol=0.05)
        np.testing.assert_allclose(stats.skew(found), stats.skew(wanted), atol=0.15)


def test_a_flat_image_only_lowers_the_contrast():
    image = gaussian_field((48, 48), (3, 3), power=1)
    result = fit(np.zeros((48, 48))).mix(fit(image), 0.5).sample((48, 48), rng=0)
    np.testing.assert_allclose(result, fit(image).sample((48, 48), rng=0) / 2)


def test_bad_mixes():
    model = fit(COLOUR)
    for other, weight, message in [
        (model, 1.5, "weight"),
        (model, np.nan, "weight"),
        (COLOUR, 0.5, "only with another"),
        (fit(COLOUR[..., 0]), 0.5, "3 and 1 channels"),
        (fit(COLOUR, orientations=2), 0.5, "different settings"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.mix(other, weight)
