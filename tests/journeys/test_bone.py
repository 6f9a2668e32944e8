"""Journey 1: bone, with no code."""

import numpy as np
import pandas as pd
import pytest
from napari.utils.notifications import notification_manager
from user import choosing

import napari_texton as nt
from napari_texton.workflow.samples import trabecular_radiograph

pytestmark = pytest.mark.window


@pytest.fixture(params=["synthetic", "real"])
def case(request, tmp_path):
    """A radiograph, three boxes on its bone, and the direction of the first one."""
    if request.param == "real":
        path = request.getfixturevalue("shared_data") / "radiographs/foot_lateral.jpg"
        return path, [(830, 2150, 256), (930, 2290, 150), (900, 2060, 110)], 138
    nt.write(tmp_path / "bone.png", trabecular_radiograph())
    return tmp_path / "bone.png", [(20, 20, 160), (200, 40, 140), (150, 220, 128)], 60


def test_from_a_radiograph_to_saved_work(user, case, tmp_path):
    path, boxes, direction = case
    viewer, dock = user.viewer, user.open_dock("Analyze")
    assert "Open" in dock.hint.text()
    user.look("bone-0-empty")
    user.open(dock, path)
    image = viewer.layers[0]
    user.type(dock.pixel_size.field, "0.1 mm")
    user.click(dock, "Draw")
    for top, left, side in boxes[::-1]:
        user.drag(image, (top, left), (top + side, left + side))
    user.look("bone-1-regions")

    user.click(dock, "Analyze")
    user.look("bone-2-texton")
    texton, box = dock.layers["texton"], dock.analysed.selection.box
    pixels = image.data[box][..., 0] if image.rgb else image.data[box]
    np.testing.assert_allclose(texton.data, nt.texton(pixels, detrend=2), rtol=1e-5)
    assert abs(dock.analysed.findings.numbers["orientation"] - direction) < 6
    length = dock.numbers.lines[0]
    assert length.value.endswith(" mm")
    assert " to " in length.interval

    user.click(dock, "Whole image")
    top, left, side = boxes[0]
    middle = np.array([top, left]) + side / 2
    user.drag(image, middle, middle + np.array([-16, 16]))
    moved = dock.analysed.selection.box
    assert abs(moved[0].start - box[0].start + 16) <= 5
    assert dock.layers["texton"] is texton
    assert not np.array_equal(texton.data, nt.texton(pixels, detrend=2))

    user.tab(dock, "All regions")
    user.click(dock, "Measure all regions")
    user.click(dock, "Compare")
    user.look("bone-3-compared")
    shown = [one for one in viewer.layers if one.visible and "texton" in one.name]
    assert len(shown) == 3
    assert len({tuple(one.contrast_limits) for one in shown}) == 1
    with choosing(tmp_path / "table.csv"):
        user.click(dock, "Save table…")
    table = pd.read_csv(tmp_path / "table.csv")
    assert table["unit"].tolist() == ["mm"] * 3
    assert (table["length_major_low"] < table["length_major_high"]).all()
    with choosing(tmp_path / "figure.pdf"):
        user.click(dock, "Export figure…")
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")

    user.tab(dock, "Maps")
    user.click(dock, "Make maps")
    user.look("bone-4-maps")
    user.click(dock, "Lines on the image")
    user.look("bone-4-lines")
    assert [one.name for one in viewer.layers if one.visible] == [
        image.name,
        "orientation",
    ]

    user.tab(dock, "All regions")
    user.click_row(dock.regions.table.view, 1)
    assert dock.analysed.selection.region == 1
    assert dock.picker.roi.layer.selected_data == {1}
    assert texton.visible
    with choosing(tmp_path / "work.texton"):
        user.click(dock, "Save work…")
    names, numbers = [one.name for one in viewer.layers], dock.numbers.lines

    viewer.window.remove_dock_widget("all")
    viewer.layers.clear()
    viewer.canvas.grid.enabled = False
    dock = user.open_dock("Analyze")
    user.open(dock, tmp_path / "work.texton")
    user.look("bone-5-reopened")
    assert [one.name for one in viewer.layers] == names
    assert dock.numbers.lines == numbers
    before = viewer.layers["texton"].data
    dock.picker.roi.layer.selected_data = {0}
    user.wait()
    assert viewer.layers["texton"].data.shape != before.shape
    assert [one.name for one in viewer.layers] == names


def test_a_dicom_after_a_jpeg_and_a_large_synthesis(user, shared_data):
    viewer, dock = user.viewer, user.open_dock("Analyze")
    user.open(dock, shared_data / "radiographs/foot_lateral.jpg")
    user.type(dock.pixel_size.field, "0.1")
    user.click(dock, "Draw")
    user.drag(viewer.layers[0], (830, 2150), (1086, 2406))
    user.click(dock, "Analyze")
    synthesis = user.open_dock("Synthesize")
    user.type(synthesis.options.size, "1024 x 1024")
    user.pick(synthesis.options.shading, "Remove a curved trend")
    user.click(synthesis, "Synthesize")
    user.look("bone-6-synthesis")
    assert synthesis.shown.result.data.shape == (1024, 1024)

    user.open_dock("Analyze")
    user.open(dock, shared_data / "formats/dicom/RG3_J2KR.dcm")
    leg = viewer.layers["RG3_J2KR"]
    assert [one for one in viewer.layers if one.visible] == [leg]
    user.look("bone-7-dicom")
    user.type(dock.pixel_size.field, "0,2")
    assert leg.scale.tolist() == [0.2, 0.2]
    assert viewer.layers["foot_lateral"].scale.tolist() == [0.1, 0.1]
    user.click(dock, "Draw")
    user.drag(leg, (1150, 850), (1300, 1000))
    user.click(dock, "Analyze")
    user.look("bone-8-dicom-texton")
    assert dock.analysed.selection.layer is leg
    # napari's own remark, true while one image had a pixel size and the other none.
    remarks = [record.message for record in notification_manager.records]
    assert len(remarks) == 1
    assert "Inconsistent units" in remarks[0]
    notification_manager.records.clear()
