import numpy as np
import pytest
from user import choosing, errors, settle

import napari_texton as nt
from napari_texton import viewer as ntv
from napari_texton.widgets.analyze import AnalyzeWidget


@pytest.fixture
def dock(open_dock, viewer, image):
    ntv.add_regions(viewer, image, ["0:64,0:64"])
    made = open_dock(AnalyzeWidget)
    made.intervals.setChecked(False)
    return made


def analysed(dock):
    dock.analyze_button.click()
    settle(dock)
    assert not errors(dock)
    return dock.layers["texton"]


def test_an_empty_viewer_gets_a_hint_and_no_button_raises(open_dock):
    dock = open_dock(AnalyzeWidget)
    assert "Open" in dock.hint.text()
    buttons = [
        dock.analyze_button,
        dock.whole_button,
        dock.core_button,
        dock.picker.draw_button,
    ]
    buttons += [
        dock.figure_button,
        dock.save_button,
        dock.copy_button,
        dock.maps.map_button,
    ]
    for button in [
        *buttons,
        dock.regions.measure_button,
        dock.regions.table.copy_button,
    ]:
        button.click()
        assert errors(dock)
        assert "Unexpected" not in errors(dock)


def test_results_follow_the_region_and_recover_from_a_bad_one(dock, image):
    texton, roi = analysed(dock), dock.picker.roi.layer
    roi.data = [roi.data[0] + 900]
    settle(dock)
    assert "covers no pixel" in errors(dock)
    assert not dock.numbers.lines
    roi.data = [roi.data[0] - 890]
    settle(dock)
    assert not errors(dock)
    np.testing.assert_allclose(
        texton.data, nt.texton(image.data[10:74, 10:74], detrend=2)
    )


def test_results_follow_a_painted_label_and_the_slice(open_dock, viewer):
    stack = np.random.default_rng(0).random((3, 40, 40))
    viewer.add_image(stack)
    labels = viewer.add_labels(np.pad(np.ones((20, 20), int), 10))
    dock = open_dock(AnalyzeWidget)
    texton = analysed(dock)
    viewer.dims.set_current_step(0, 2)
    labels.brush_size = 6
    labels.paint((20, 20), 0)
    settle(dock)
    mask = labels.data[10:30, 10:30]
    np.testing.assert_allclose(
        texton.data, nt.texton(stack[2, 10:30, 10:30], mask=mask, detrend=2)
    )
    labels.undo()
    settle(dock)
    np.testing.assert_allclose(
        texton.data, nt.texton(stack[2, 10:30, 10:30], detrend=2)
    )


def test_intervals_follow_the_numbers(dock, image):
    dock.intervals.setChecked(True)
    analysed(dock)
    expected = nt.measure(image.data[:64, :64], spacing=0.1, resamples=99, rng=0)
    assert dock.numbers.lines[0].interval.startswith(
        f"{expected['length_major_low']:.3f}"
    )


def test_a_deleted_result_stays_deleted(dock, viewer):
    viewer.layers.remove(analysed(dock))
    dock.picker.roi.layer.data = [dock.picker.roi.layer.data[0] + 1]
    settle(dock)
    assert "texton" not in viewer.layers


@pytest.mark.parametrize("upset", ["delete", "clear", "close"])
def test_deleting_or_closing_in_mid_work_is_harmless(dock, viewer, image, upset):
    dock.analyze_button.click()
    {
        "delete": lambda: viewer.layers.remove(image),
        "clear": viewer.layers.clear,
        "close": dock.close,
    }[upset]()
    settle(dock)
    assert "texton" not in viewer.layers
    assert not errors(dock)


def test_the_dock_carries_on_from_a_script(open_dock, viewer, image):
    roi = ntv.add_regions(viewer, image, ["0:64,0:64", "30:90,30:90"])
    texton = ntv.add_analysis(viewer, image, roi=roi, region=0, detrend=1)["texton"]
    texton.contrast_limits = (0, 1)
    dock = open_dock(AnalyzeWidget)
    settle(dock)
    assert (dock.layers["texton"], dock.analysed.selection.region, dock.detrend) == (
        texton,
        0,
        1,
    )
    assert texton.contrast_limits == [0, 1]


def test_copy_as_python_makes_each_result_again(dock, viewer, run_clipboard, qapp):
    pixels = analysed(dock).data
    np.testing.assert_array_equal(run_clipboard(dock)["layers"]["texton"].data, pixels)
    dock.regions.measure_button.click()
    settle(dock)
    assert run_clipboard(dock)["table"].equals(dock.regions.table.frame)
    dock.regions.table.copy_button.click()
    assert qapp.clipboard().text().startswith("layer\tregion\tunit")
    dock.maps.map_button.click()
    settle(dock)
    lengths = viewer.layers["length (mm)"].data
    np.testing.assert_array_equal(run_clipboard(dock)["maps"]["length"].data, lengths)


def test_a_bad_pixel_size_changes_nothing(dock, image):
    field = dock.pixel_size.field
    field.setText("tiny")
    field.setModified(True)
    field.editingFinished.emit()
    assert "not understood" in errors(dock)
    assert (field.text(), image.scale.tolist()) == ("0.1 mm", [0.1, 0.1])


def test_copy_as_python_uses_the_present_names(dock, image, run_clipboard):
    dock.picker.roi.choose(None)
    dock.regions.compare_button.click()
    settle(dock)
    image.name = "it's renamed"
    assert run_clipboard(dock)["layers"][0]["texton"].data.shape == image.data.shape


def test_the_table_says_when_it_is_out_of_date(dock, viewer, image):
    tab, roi = dock.regions, dock.picker.roi.layer
    roi.add_rectangles([roi.data[0] + 20])
    for change in (
        lambda: ntv.set_pixel_size(viewer, image, 0.2),
        lambda: roi.remove([0]),
    ):
        tab.measure_button.click()
        settle(dock)
        assert not tab.remark.text()
        change()
        assert "Measure again" in tab.remark.text()
    tab.table.row_clicked.emit(0)
    assert "deleted" in errors(dock)


def test_a_row_leads_to_its_own_image_and_slice(open_dock, viewer):
    stack = viewer.add_image(np.random.default_rng(0).random((5, 40, 40)))
    square = np.array([[4.5, 4.5], [4.5, 30.5], [30.5, 30.5], [30.5, 4.5]])
    viewer.add_shapes([np.insert(square, 0, z, axis=1) for z in (1, 4)])
    dock = open_dock(AnalyzeWidget)
    dock.regions.measure_button.click()
    settle(dock)
    table, parts = dock.regions.table.frame, stack.data[[1, 4], 5:31, 5:31]
    assert table["slice"].tolist() == [1, 4]
    np.testing.assert_allclose(table["mean"], parts.mean(axis=(1, 2)))
    viewer.add_image(np.eye(9))
    settle(dock)
    assert stack.name in dock.regions.remark.text()
    assert dock.picker.roi.layer is None
    dock.regions.table.row_clicked.emit(1)
    settle(dock)
    np.testing.assert_allclose(
        dock.layers["texton"].data, nt.texton(parts[1], detrend=2)
    )


def test_the_3d_view_ends_with_the_volume(open_dock, viewer):
    viewer.add_image(np.random.default_rng(0).random((20, 20, 20)))
    dock = open_dock(AnalyzeWidget)
    dock.intervals.setChecked(False)
    for leave in (dock.picker.draw_button.click, dock.picker.volume.toggle):
        dock.picker.roi.choose(None)
        dock.picker.volume.setChecked(True)
        analysed(dock)
        dock.depth_button.click()
        assert viewer.dims.ndisplay == 3
        leave()
        settle(dock)
        assert viewer.dims.ndisplay == 2


def test_it_carries_on_across_the_slices(open_dock, viewer):
    stack = viewer.add_image(np.random.default_rng(0).random((20, 24, 28)))
    viewer.dims.order = (1, 0, 2)
    texton = ntv.add_analysis(viewer, stack)["texton"]
    viewer.dims.order = (0, 1, 2)
    dock = open_dock(AnalyzeWidget)
    settle(dock)
    np.testing.assert_array_equal(dock.analysed.findings.texton, texton.data[:, 0])


def test_saving_leaves_out_only_what_it_cannot_hold(dock, viewer, image, tmp_path):
    viewer.add_surface(
        (np.eye(3)[:, :2], np.array([[0, 1, 2]])), name="mesh", units="mm"
    )
    with choosing(tmp_path / "work.texton"):
        dock.save_button.click()
    settle(dock)
    assert "without “mesh”" in dock.chore.message.text()
    np.testing.assert_array_equal(nt.read(tmp_path / "work.texton").data, image.data)
