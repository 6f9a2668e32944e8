import numpy as np
import pytest
from fields import gaussian_field
from napari.components import ViewerModel

import napari_texton as nt
from napari_texton import viewer as ntv
from napari_texton.viewer.resume import resume, tidy

BOX = np.s_[10:74, 20:101]


@pytest.fixture
def image(viewer, texture):
    return viewer.add_image(
        texture, name="bone", scale=(0.1, 0.2), translate=(3, 4), units="mm"
    )


@pytest.fixture
def roi(viewer, image):
    return ntv.add_regions(viewer, image, [BOX, "40:90,0:40"])


def cell(viewer, layer):
    return viewer.canvas.grid.position(viewer.layers.index(layer), viewer.layers)


def test_results_stand_beside_the_source_centred_on_the_region(viewer, image, roi):
    stray = viewer.add_points([[1, 1]], units="mm")
    layers = ntv.add_analysis(viewer, image, roi=roi, region=0, components=True)
    pixels = image.data[BOX]
    np.testing.assert_allclose(layers["texton"].data, nt.texton(pixels, detrend=2))
    np.testing.assert_allclose(
        layers["covariance"].data, nt.covariance(pixels, detrend=2)
    )
    assert set(layers) == {"texton", "covariance", "periodic", "smooth"}
    assert len({cell(viewer, one) for one in (image, *layers.values())}) == 5
    assert cell(viewer, roi) == cell(viewer, image)
    assert stray in viewer.layers
    middle = image.data_to_world((42, 60))
    assert viewer.scene.camera.center[1:] == pytest.approx(middle)
    for layer in layers.values():
        assert layer.data_to_world((32, 40)) == pytest.approx(middle)
        assert (layer.units, layer.name_overlay.visible) == (image.units, True)
        np.testing.assert_allclose(layer.scale, image.scale)
    assert viewer.layers.units == image.units


def test_the_first_view_shows_the_lobes_of_real_bone(viewer, heel):
    texton = ntv.add_analysis(viewer, viewer.add_image(heel))["texton"]
    low, high = texton.contrast_limits
    assert (low + high) / 2 == pytest.approx(heel.mean(), rel=1e-4)
    assert high - heel.mean() < 0.1 * (texton.data.max() - heel.mean())
    width = min(viewer.canvas.viewbox_size(viewer.layers)) / viewer.scene.camera.zoom
    assert width == pytest.approx(49)


def test_the_ellipse_lies_where_the_covariance_falls_to_one_over_e(viewer):
    from scipy.ndimage import map_coordinates

    pixels = gaussian_field((256, 256), (1.6, 0.8), 30, spacing=(0.1, 0.2))
    covariance = ntv.add_analysis(viewer, viewer.add_image(pixels, scale=(0.1, 0.2)))[
        "covariance"
    ]
    ellipse = viewer.layers["1/e ellipse"]
    assert cell(viewer, ellipse) == cell(viewer, covariance)
    points = [
        covariance.world_to_data(ellipse.data_to_world(at)) for at in ellipse.data[:, 0]
    ]
    values = (
        map_coordinates(covariance.data, np.transpose(points)) / covariance.data.max()
    )
    np.testing.assert_allclose(values, 1 / np.e, atol=0.04)


def test_a_moved_region_updates_its_layers_even_after_renaming(viewer, image, roi):
    first = ntv.add_analysis(viewer, image, roi=roi, region=0)
    count, image.name, roi.name = len(viewer.layers), "heel", "mine"
    roi.data = [shape + 5 for shape in roi.data]
    assert ntv.add_analysis(viewer, image, roi=roi, region=0) == first
    assert len(viewer.layers) == count
    np.testing.assert_allclose(
        first["texton"].data, nt.texton(image.data[15:79, 25:106], detrend=2)
    )
    other = ntv.add_analysis(viewer, image, roi=roi, region=1)
    assert other["texton"] is not first["texton"]


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((40, 40, 3), {"rgb": True}),
        ((20, 24, 28), {}),
        ((12, 24, 28, 3), {"rgb": True}),
    ],
)
@pytest.mark.parametrize("flat", [False, True])
def test_colour_volumes_and_flat_images(viewer, shape, options, flat):
    pixels = np.random.default_rng(0).random(shape) * (not flat)
    image = viewer.add_image(pixels, **options)
    texton = ntv.add_analysis(viewer, image, volume=image.ndim == 3)["texton"]
    axis = -1 if image.rgb else None
    expected = nt.texton(pixels, channel_axis=axis, detrend=2)
    np.testing.assert_allclose(
        texton.data, expected[..., 0] if flat and axis else expected
    )


def test_a_pixel_size_moves_regions_and_results_with_the_image(viewer, texture):
    image = viewer.add_image(texture, translate=(5, 9))
    stranger = viewer.add_image(texture, name="another")
    roi = ntv.add_regions(viewer, image, [BOX])
    before = ntv.add_analysis(viewer, image, roi=roi)["texton"]
    pixels, zoom = before.data, viewer.scene.camera.zoom
    ntv.set_pixel_size(viewer, image, "50 um")
    assert before.scale.tolist() == [50, 50]
    assert before.data_to_world((32, 40)) == pytest.approx(
        image.data_to_world((42, 60))
    )
    assert viewer.scene.camera.zoom == pytest.approx(zoom / 50)
    assert stranger.scale.tolist() == [1, 1]
    np.testing.assert_array_equal(
        ntv.add_analysis(viewer, image, roi=roi)["texton"].data, pixels
    )
    with pytest.raises(ValueError, match="positive"):
        ntv.set_pixel_size(viewer, image, 0)


def test_two_sizes_leave_the_distance_of_slices_unknown(viewer):
    image = viewer.add_image(np.random.default_rng(0).random((16, 16, 16)))
    ntv.set_pixel_size(viewer, image, (0.2, 0.2))
    assert ntv.measure_regions(viewer, image)["unit"][0] == "mm"
    assert ntv.measure_regions(viewer, image, volume=True)["unit"][0] == "pixel"
    ntv.set_pixel_size(viewer, image, "1 x 0.2 x 0.2")
    assert ntv.measure_regions(viewer, image, volume=True)["unit"][0] == "mm"


def test_the_table_has_a_row_for_each_region_even_a_bad_one(viewer, image, roi):
    roi.add_rectangles([[[500, 500], [600, 600]], [[0, 0], [3, 3]]])
    table = ntv.measure_regions(viewer, image, roi=roi)
    expected = nt.measure(image.data[BOX], spacing=(0.1, 0.2))
    assert table["length_major"][0] == expected["length_major"]
    assert table["region"].tolist() == [0, 1, 2, 3]
    assert (table["error"] != "").tolist() == [False, False, True, True]


def test_regions_of_any_size_compare_on_one_scale(viewer, image, roi):
    ntv.add_comparison(viewer, image, roi=roi)
    count = len(viewer.layers)
    first, second = ntv.add_comparison(viewer, image, roi=roi).values()
    assert len(viewer.layers) == count
    for kind, row in (("covariance", 0), ("texton", 1)):
        assert first[kind].contrast_limits == second[kind].contrast_limits
        assert (cell(viewer, first[kind]), cell(viewer, second[kind])) == (
            (row, 0),
            (row, 1),
        )
    assert first["texton"].data.max() == pytest.approx(
        second["texton"].data.max(), rel=0.15
    )


def test_maps_lie_on_their_windows_and_lines_follow_the_structures(viewer):
    pixels = gaussian_field((160, 200), (0.8, 0.25), 30, spacing=(0.1, 0.2))
    image = viewer.add_image(pixels, scale=(0.1, 0.2), translate=(3, 4), units="mm")
    roi = ntv.add_regions(viewer, image, ["10:160,20:200"])
    maps = ntv.add_maps(viewer, image, 64, roi=roi)
    expected = nt.measure_map(pixels[10:, 20:], 64, spacing=(0.1, 0.2))
    np.testing.assert_array_equal(maps["roughness"].data, expected["hurst"])
    middle = image.data_to_world((10 + 32 + 31.5, 20 + 31.5))
    assert maps["length"].data_to_world((1, 0)) == pytest.approx(middle)
    down, right = (maps["orientation"].data[:, 1] * maps["orientation"].scale).T
    np.testing.assert_allclose(np.degrees(np.arctan2(-down, right)) % 180, 30, atol=8)


def test_saved_work_returns_side_by_side(viewer, image, roi, tmp_path):
    ntv.add_analysis(viewer, image, roi=roi)
    ntv.add_synthesis(viewer, image, roi=roi, method="compact", rng=1)
    ntv.save_work(tmp_path / "work.texton", viewer.layers)
    again = ViewerModel()
    ntv.open_image(again, tmp_path / "work.texton")
    resume(again)
    for old, new in zip(viewer.layers, again.layers, strict=True):
        assert (old.name, cell(viewer, old)) == (new.name, cell(again, new))
        assert old.metadata.get("napari_texton") == new.metadata.get("napari_texton")
        np.testing.assert_array_equal(old.data, new.data)


def test_the_grid_mends_after_a_deletion(viewer, image, roi):
    layers = ntv.add_analysis(viewer, image, roi=roi)
    viewer.layers.remove(roi)
    tidy(viewer)
    assert [cell(viewer, one)[1] for one in (image, *layers.values())] == [0, 1, 2]
    for name in ("texton", "covariance", "1/e ellipse"):
        viewer.layers.remove(name)
    tidy(viewer)
    assert (list(viewer.layers), viewer.canvas.grid.enabled) == ([image], False)


def test_work_opened_beside_its_namesakes_keeps_its_own_links(
    viewer, image, roi, tmp_path
):
    ntv.add_analysis(viewer, image, roi=roi)
    ntv.save_work(tmp_path / "work.texton", viewer.layers)
    source, regions, *_, texton, _ = ntv.open_image(viewer, tmp_path / "work.texton")
    settings = texton.metadata["napari_texton"]
    assert (settings["source"], settings["roi"]) == (source.name, regions.name)
    assert source.name != image.name
