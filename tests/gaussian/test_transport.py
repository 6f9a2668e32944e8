from dataclasses import replace

import numpy as np
import pytest
from fields import gaussian_field
from scipy import linalg
from skimage import data

import napari_texton as nt

Model = nt.TextonModel


@pytest.fixture(scope="module")
def models():
    """Two samples of one texture, and one of it turned by 90°."""
    return [
        Model.fit(gaussian_field((256, 256), (5, 2), angle, seed=seed))
        for seed, angle in enumerate((20, 20, 110))
    ]


def test_samples_of_one_texture_are_nearer_than_the_texture_turned(models):
    first, second, turned = models
    assert first.distance(second) < 0.35 * first.distance(turned)
    assert first.distance(turned) == pytest.approx(turned.distance(first))
    assert first.distance(first) < 1e-12


def colour_model(seed):
    rng = np.random.default_rng(seed)
    return Model(rng.normal(size=(5, 7, 3)), rng.normal(size=3), channel_axis=-1)


@pytest.mark.parametrize("colour", [False, True])
def test_a_mix_at_a_quarter_lies_a_quarter_of_the_way(models, colour):
    first, second = models[::2]
    if colour:
        tissue = data.immunohistochemistry()[:128, :128]
        first, second = (
            Model.fit(image, channel_axis=-1, radius=15)
            for image in (tissue, np.rot90(tissue) + 2.0)
        )
    mixed, whole = first.mix(second, 0.25), first.distance(second)
    assert first.distance(mixed) / whole == pytest.approx(0.25, abs=0.03)
    assert mixed.distance(second) / whole == pytest.approx(0.75, abs=0.03)
    np.testing.assert_allclose(mixed.mean, 0.75 * first.mean + 0.25 * second.mean)


def test_the_distance_is_that_of_the_dense_gaussian_laws():
    rng, size = np.random.default_rng(0), 128
    kernels = rng.normal(size=(2, 5)), rng.normal(size=(2, 3))
    # With covariances A Aᵀ and B Bᵀ, the cross term is the nuclear norm of Aᵀ B.
    a, b = (
        np.vstack([linalg.circulant(np.pad(row, (0, size - len(row)))) for row in k])
        for k in kernels
    )
    squared = (a**2).sum() + (b**2).sum() - 2 * linalg.svdvals(a.T @ b).sum()
    found = Model(kernels[0], [1, 2], 0).distance(Model(kernels[1], [0, 4], 0))
    assert found == pytest.approx(np.sqrt(5 + squared / size), rel=1e-4)


def test_kernels_of_one_texture_are_at_no_distance_and_mix_to_it():
    kernel = np.random.default_rng(0).normal(size=(5, 5))
    model, moved = Model(kernel, 0), Model(-np.pad(kernel[::-1, ::-1], (4, 0)), 0)
    assert model.distance(moved) < 1e-9
    assert model.mix(moved, 0.5).distance(model) < 1e-9


def test_a_mix_with_a_flat_model_lowers_the_contrast(models):
    mixed = Model([[0.0]], 0).mix(models[0], 0.5)
    assert mixed.distance(Model(models[0].kernel / 2, models[0].mean / 2)) < 1e-9


def test_the_ends_of_a_mix_are_the_models_themselves(models):
    assert models[0].mix(models[2], 0) is models[0]
    assert models[0].mix(models[2], 1) is models[2]


def test_the_channels_may_lie_on_different_axes():
    last = colour_model(0)
    first = Model(np.moveaxis(last.kernel, -1, 0), last.mean, channel_axis=0)
    assert first.distance(last) < 1e-12
    assert first.mix(last, 0.5).sample((4, 5)).shape == (3, 4, 5)


def test_pixel_sizes_compare_across_units_and_an_unknown_one_fits_any():
    plain = Model([[1.0]], 0)
    millimetres = replace(plain, spacing=0.1, unit="mm")
    assert millimetres.distance(replace(plain, spacing=100, unit="µm")) == 0
    mixed = plain.mix(millimetres, 0.5)
    assert (mixed.spacing, mixed.unit) == ((0.1, 0.1), "mm")


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (colour_model(0), "channels"),
        (Model([1.0], 0), "dimensions"),
        (Model([[1.0]], 0, spacing=(1, 2), unit="mm"), "pixel sizes"),
        (Model([[1.0]], 0, spacing=1, unit="µm"), "pixel sizes"),
        (Model([[1.0]], 0, spacing=1, unit="cubit?"), "pixel sizes"),
        (np.ones((3, 3)), "another texton model"),
    ],
)
def test_models_that_do_not_compare_are_refused(other, cause):
    model = Model([[1.0]], 0, spacing=1, unit="mm")
    with pytest.raises(ValueError, match=cause):
        model.distance(other)
    with pytest.raises(ValueError, match=cause):
        model.mix(other, 0)


@pytest.mark.parametrize("weight", [-0.1, 1.1, np.nan, None])
def test_the_weight_must_be_from_0_to_1(models, weight):
    with pytest.raises(ValueError, match="weight"):
        models[0].mix(models[1], weight)
