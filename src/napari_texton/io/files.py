"""Read and write images, whatever their format."""

from pathlib import Path

import numpy as np

from napari_texton.io.atomic import PathLike, replacing
from napari_texton.io.image import Image

_SUFFIXES = (
    ".tif",
    ".tiff",
    ".png",
    ".jpg",
    ".jpeg",
    ".dcm",
    ".nii",
    ".nii.gz",
    ".npy",
)


def read(path: PathLike) -> Image:
    """Read an image with its calibration."""
    import imageio.v3 as iio

    data = iio.imread(path)
    colour = data.ndim == 3 and data.shape[-1] <= 4
    return Image(data, "YXC" if colour else "TCZYX"[-data.ndim :])


def write(path: PathLike, image: Image) -> None:
    """Write an image."""
    import tifffile

    with replacing(path) as temporary:
        tifffile.imwrite(temporary, np.asarray(image.data))


def looks_like_image(path: PathLike) -> bool:
    """Whether a file of a folder is meant to be an image."""
    return Path(path).name.lower().endswith(_SUFFIXES)
