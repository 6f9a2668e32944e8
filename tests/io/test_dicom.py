import imagecodecs
import numpy as np
import pydicom
import pytest
from dicom_files import AXIAL, dicom, item, save, save_series
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid

import napari_texton as nt
from napari_texton.io.files import looks_like_image

PIXELS = np.random.default_rng(0).integers(0, 4096, (32, 40)).astype(np.uint16)
SIGNED = PIXELS.astype(np.int16) - 2000
RAMP = np.add.outer(np.arange(32), np.arange(40))


@pytest.fixture
def read(tmp_path):
    return lambda dataset: nt.read(save(tmp_path / "Röntgen 1.DCM", dataset))


def lossless_jpeg(frame):
    return imagecodecs.jpeg8_encode(frame.view("u2"), lossless=True, bitspersample=16)


def jpeg_ls(frame):
    return imagecodecs.jpegls_encode(frame.view("u2"))


def jpeg_2000(frame):
    return imagecodecs.jpeg2k_encode(frame, level=0, codecformat="j2k")


@pytest.mark.parametrize("pixels", [PIXELS, SIGNED], ids=["unsigned", "signed"])
@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.ImplicitVRLittleEndian, None),
        (uid.ExplicitVRBigEndian, None),
        (uid.DeflatedExplicitVRLittleEndian, None),
        (uid.JPEGLosslessSV1, lossless_jpeg),
        (uid.JPEGLSLossless, jpeg_ls),
        (uid.JPEG2000Lossless, jpeg_2000),
        (uid.HTJ2KLossless, lambda f: imagecodecs.htj2k_encode(f, reversible=True)),
    ],
)
def test_lossless_syntaxes(read, pixels, syntax, encode):
    image = read(dicom(pixels, syntax, encode))
    assert_array_equal(image.data, pixels, strict=True)
    assert (image.axes, image.spacing, image.unit) == ("YX", None, None)


def test_rle(read):
    dataset = dicom(SIGNED)
    dataset.compress(uid.RLELossless, encoding_plugin="pydicom")
    assert_array_equal(read(dataset).data, SIGNED)


def test_twelve_bit_jpeg(read):
    def encode(frame):
        return imagecodecs.jpeg8_encode(frame, level=100, bitspersample=12)

    pixels = (50 * RAMP).astype(np.uint16)
    dataset = dicom(pixels, uid.JPEGExtended12Bit, encode, BitsStored=12, HighBit=11)
    assert_allclose(read(dataset).data, pixels, atol=3)


def test_colour_jpeg_comes_as_rgb(read):
    colours = np.stack([3 * RAMP, 200 - RAMP, 0 * RAMP + 30], -1).astype(np.uint8)
    dataset = dicom(
        colours,
        uid.JPEGBaseline8Bit,
        lambda frame: imagecodecs.jpeg8_encode(frame, level=100),
        SamplesPerPixel=3,
        PhotometricInterpretation="YBR_FULL_422",
    )
    image = read(dataset)
    assert image.rgb
    assert_allclose(image.data, colours, atol=5)


def test_palette(read):
    table = np.array([[0, 1000], [0, 2000], [0, 3000]], "<u2")
    elements = {"PhotometricInterpretation": "PALETTE COLOR"}
    for name, values in zip(("Red", "Green", "Blue"), table, strict=True):
        elements[f"{name}PaletteColorLookupTableDescriptor"] = [2, 0, 16]
        elements[f"{name}PaletteColorLookupTableData"] = values.tobytes()
    indices = (RAMP % 2).astype(np.uint8)
    assert_array_equal(read(dicom(indices, **elements)).data, table.T[indices])


@pytest.mark.parametrize(("slope", "intercept"), [(1, -1024), (20, 0), (0.37, -1.5)])
def test_rescale(read, slope, intercept):
    image = read(dicom(PIXELS, RescaleSlope=slope, RescaleIntercept=intercept))
    assert_array_equal(image.data, PIXELS * float(slope) + intercept)


def test_modality_lut(read):
    table = item()
    table.add_new("LUTDescriptor", "US", [3, 10, 16])
    table.add_new("LUTData", "US", [7, 500, 60000])
    pixels = np.array([[0, 10], [11, 99]], np.uint8)
    image = read(dicom(pixels, ModalityLUTSequence=[table]))
    assert image.data.tolist() == [[7, 7], [500, 60000]]


@pytest.mark.parametrize(
    ("elements", "spacing", "detector"),
    [
        ({"PixelSpacing": [0.2, 0.1]}, (0.2, 0.1), False),
        ({"PixelSpacing": [0, 0]}, None, False),
        ({"PixelSpacing": None}, None, False),
        ({"PixelSpacing": [0, 0], "ImagerPixelSpacing": [1, 2]}, (1, 2), True),
        ({"PixelSpacing": [1, 1], "ImagerPixelSpacing": [2, 2]}, (1, 1), False),
        ({"PixelSpacing": [2, 2], "ImagerPixelSpacing": [2, 2]}, (2, 2), True),
    ],
)
def test_spacing(read, elements, spacing, detector):
    image = read(dicom(PIXELS, **elements))
    assert image.spacing == spacing
    assert ("detector" in image.note) == detector


def test_monochrome1_keeps_its_values(read):
    image = read(dicom(PIXELS, PhotometricInterpretation="MONOCHROME1"))
    assert image.inverted
    assert_array_equal(image.data, PIXELS)


def test_enhanced_frames_are_sorted_and_rescaled_one_by_one(read):
    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, 2 * height])],
            PixelValueTransformationSequence=[
                item(RescaleSlope=1, RescaleIntercept=height)
            ],
        )
        for height in (1, 2, 0)
    ]
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[0.3, 0.4])],
        PlaneOrientationSequence=[item(ImageOrientationPatient=AXIAL)],
    )
    image = read(
        dicom(
            np.zeros((3, 4, 6), np.uint16),
            NumberOfFrames=3,
            SharedFunctionalGroupsSequence=[shared],
            PerFrameFunctionalGroupsSequence=frames,
        )
    )
    assert (image.axes, image.spacing) == ("ZYX", (2, 0.3, 0.4))
    assert image.data[:, 0, 0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("elements", "axes", "spacing"),
    [
        ({"SliceThickness": 3}, "ZYX", (None, 1, 2)),
        ({"SpacingBetweenSlices": -3}, "ZYX", (3, 1, 2)),
        ({"FrameTime": 33}, "TYX", (1, 2)),
    ],
)
def test_frames_without_positions(read, elements, axes, spacing):
    frames = np.stack([PIXELS, PIXELS])
    image = read(dicom(frames, NumberOfFrames=2, PixelSpacing=[1, 2], **elements))
    assert (image.axes, image.spacing) == (axes, spacing)


@pytest.mark.parametrize("start", ["preamble", "prefix", "meta header", "data set"])
@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian]
)
def test_no_extension_and_no_preamble(tmp_path, start, syntax):
    path = save(tmp_path / "1.2.840.77", dicom(PIXELS, syntax))
    meta = 144 + pydicom.dcmread(path).file_meta.FileMetaInformationGroupLength
    cut = {"preamble": 0, "prefix": 128, "meta header": 132, "data set": meta}[start]
    path.write_bytes(path.read_bytes()[cut:])
    assert looks_like_image(path)
    assert_array_equal(nt.read(path).data, PIXELS)


def test_faults_of_form_raise_no_warning_that_quotes_the_header(tmp_path):
    path = save(tmp_path / "a.dcm", dicom(PIXELS, SpecificCharacterSet="ISO_IR 100"))
    path.write_bytes(path.read_bytes().replace(b"ISO_IR 100", b"ISO IR 100"))
    assert_array_equal(nt.read(path).data, PIXELS)


def test_jpeg_frame_without_its_end_is_refused(read):
    dataset = dicom(PIXELS, uid.JPEGLosslessSV1, lambda f: lossless_jpeg(f)[:900])
    with pytest.raises(ValueError, match=r"Röntgen 1\.DCM.*cut short"):
        read(dataset)


def test_series_is_ordered_by_position_among_stray_files(tmp_path):
    folder = save_series(tmp_path / "ct", [6, 0, 9, 3])
    (folder / "notes.txt").write_text("seen")
    (folder / "copy").write_bytes((folder / "IM0").read_bytes())
    nt.write(folder / "preview.png", nt.Image(np.zeros((3, 3), np.uint8), "YX"))
    report = dicom(PIXELS, SOPClassUID=uid.BasicTextSRStorage, SeriesInstanceUID="1.9")
    del report.PixelData, report.Rows, report.Columns
    save(folder / "report.dcm", report)
    image = nt.read(folder)
    assert image.data[:, 0, 0].tolist() == [0, 3, 6, 9]
    assert (image.axes, image.spacing, image.unit) == ("ZYX", (3, 0.5, 0.25), "mm")


def test_oblique_series_is_measured_along_its_normal(tmp_path):
    tilted = [1, 0, 0, 0, 0.6, 0.8]
    folder = save_series(tmp_path, [10, 0, 5], ImageOrientationPatient=tilted)
    assert nt.read(folder).spacing[0] == pytest.approx(3)


def test_series_with_a_missing_slice_has_no_step(tmp_path):
    image = nt.read(save_series(tmp_path, [0, 1, 2, 4]))
    assert image.spacing == (None, 0.5, 0.25)
    assert "missing" in image.note


def test_repeated_series_is_a_time_series(tmp_path):
    image = nt.read(save_series(tmp_path, [2, 0, 4, 2, 0, 4]))
    assert image.axes == "TZYX"
    assert image.data[..., 0, 0].tolist() == [[0, 2, 4]] * 2


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ({"SeriesInstanceUID": "1.2.4"}, "more than one series"),
        ({"shape": (4, 4)}, "unequal size"),
        ({"PixelSpacing": [1, 1]}, "unequal pixel sizes"),
        ({"ImageOrientationPatient": [0, 1, 0, 0, 0, 1]}, "not parallel"),
        ({"ImagePositionPatient": [0, 0, 0]}, "same position"),
    ],
)
def test_folder_that_is_no_one_series(tmp_path, odd, cause):
    folder = save_series(save_series(tmp_path / "knee", [0, 1, 2]), [3], **odd)
    with pytest.raises(ValueError, match=f"knee.*{cause}.*folder of its own") as error:
        nt.read(folder)
    assert "secret" not in str(error.value).lower()


@pytest.mark.parametrize("size", [200, 400, -10])
def test_truncated_slice_is_named(tmp_path, size):
    path = save_series(tmp_path, [0, 1, 2]) / "IM2"
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match=r"IM2.*cut short"):
        nt.read(tmp_path)
