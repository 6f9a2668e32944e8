from xml.etree import ElementTree

import numpy as np
import pytest

import napari_texton as nt


def texts(path):
    return [
        node.text
        for node in ElementTree.parse(path).iter()
        if node.tag.endswith("text")
    ]


def test_a_figure_holds_titles_as_typed_numbers_and_scale_bars(texture, tmp_path):
    title = r"$\bad{ <b>&骨$"
    regions = {title: "0:64,0:64", "masked": np.tri(96, 128, 30)}
    nt.save_figure(tmp_path / "a.SVG", nt.Image(texture, "YX", 0.1, "mm"), regions)
    found = texts(tmp_path / "a.SVG")
    length = nt.measure(texture[:64, :64], spacing=0.1)["length_major"]
    assert {title, "masked", "1 mm", f"{length:.3f} mm"} <= set(found)


@pytest.mark.parametrize(
    ("shape", "axes"), [((2, 30, 30), "CYX"), ((9, 20, 20, 3), "ZYXC")]
)
def test_channels_volumes_and_flat_images_are_drawn(tmp_path, shape, axes):
    pixels = np.random.default_rng(0).random(shape) * (axes == "ZYXC")
    nt.save_figure(tmp_path / "a.svg", nt.Image(pixels, axes))
    assert "Covariance" in texts(tmp_path / "a.svg")


def test_a_bad_name_or_region_leaves_the_old_figure(texture, tmp_path):
    image, path = nt.Image(texture, "YX"), tmp_path / "a.png"
    path.write_text("old")
    with pytest.raises(ValueError, match="inside the image"):
        nt.save_figure(path, image, ["0:999,0:9"])
    with pytest.raises(ValueError, match=r"\.pdf"):
        nt.save_figure(tmp_path / "a.doc", image)
    assert path.read_text() == "old"
