"""DICOM files for tests, made from arrays."""

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.encaps import encapsulate

PATIENT = "Secret^Ada"
AXIAL = [1, 0, 0, 0, 1, 0]


def item(**elements):
    dataset = Dataset()
    dataset.update(elements)
    return dataset


def dicom(pixels, syntax=uid.ExplicitVRLittleEndian, encode=None, **elements):
    """`pixels` is (rows, columns), with frames before and samples after if stated."""
    samples = elements.get("SamplesPerPixel", 1)
    frames = pixels if "NumberOfFrames" in elements else pixels[np.newaxis]
    dataset = item(
        SOPClassUID=uid.SecondaryCaptureImageStorage,
        SOPInstanceUID=uid.generate_uid(),
        PatientName=PATIENT,
        PatientID="SECRET-17",
        SeriesDescription="Secret heel",
        SeriesInstanceUID="1.2.3",
        Rows=frames.shape[1],
        Columns=frames.shape[2],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=8 * pixels.itemsize,
        BitsStored=8 * pixels.itemsize,
        HighBit=8 * pixels.itemsize - 1,
        PixelRepresentation=int(pixels.dtype.kind == "i"),
    )
    if samples > 1:
        dataset.PlanarConfiguration = 0
    dataset.update(elements)
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    if encode is None:
        order = "<" if syntax.is_little_endian else ">"
        dataset.PixelData = pixels.astype(pixels.dtype.newbyteorder(order)).tobytes()
    else:
        dataset.PixelData = encapsulate([bytes(encode(frame)) for frame in frames])
        dataset["PixelData"].is_undefined_length = True
    dataset["PixelData"].VR = "OW" if encode is None and pixels.itemsize > 1 else "OB"
    return dataset


def save(path, dataset):
    dataset.save_as(path, enforce_file_format=True)
    return path


def save_series(folder, heights, shape=(6, 8), **elements):
    """Slices filled with their height, under names and numbers in another order."""
    folder.mkdir(exist_ok=True)
    first = len(list(folder.iterdir()))
    for at, height in enumerate(heights, first):
        described = {
            "ImagePositionPatient": [0, 0, height],
            "ImageOrientationPatient": AXIAL,
            "PixelSpacing": [0.5, 0.25],
            "InstanceNumber": at,
        }
        pixels = np.full(shape, height, np.int16)
        save(folder / f"IM{at}", dicom(pixels, **(described | elements)))
    return folder
