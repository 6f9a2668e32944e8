import struct
import zlib

import imagecodecs
import numpy as np
import PIL.Image
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_texton as nt

DEEP = np.random.default_rng(0).integers(0, 65536, (9, 12, 4)).astype(np.uint16)
GREY = (DEEP[..., 0] >> 8).astype(np.uint8)


@pytest.mark.parametrize("channels", [0, slice(2), slice(3), slice(4)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_png_is_exact_for_its_own_types(tmp_path, channels, dtype):
    data = DEEP[..., channels].astype(dtype)
    nt.write(tmp_path / "a.PNG", nt.Image(data, "YXC"[: data.ndim]))
    assert_array_equal(nt.read(tmp_path / "a.PNG").data, data, strict=True)


@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.pbm"])
def test_one_bit_is_zero_or_one(tmp_path, name):
    PIL.Image.fromarray(GREY > 99).save(tmp_path / name, dpi=(300, 300))
    image = nt.read(tmp_path / name)
    assert_array_equal(image.data, GREY > 99)
    assert image.spacing is None


@pytest.mark.parametrize("name", ["a.png", "a.bmp"])
@pytest.mark.parametrize("grey", [False, True])
def test_palette(tmp_path, name, grey):
    palette = np.random.default_rng(1).integers(0, 256, (256, 3)).astype(np.uint8)
    picture = PIL.Image.fromarray(GREY)
    picture.putpalette(palette[:, [0, 0, 0] if grey else [0, 1, 2]].tobytes())
    picture.save(tmp_path / name)
    expected = palette[GREY, 0] if grey else palette[GREY]
    assert_array_equal(nt.read(tmp_path / name).data, expected)


def grey_png(width, height, bits, interlaced, rows):
    def chunk(body):
        return (len(body) - 4).to_bytes(4) + body + zlib.crc32(body).to_bytes(4)

    header = struct.pack(">IIBBBBB", width, height, bits, 0, 0, 0, interlaced)
    pixels = zlib.compress(b"".join(bytes([0, *row]) for row in rows))
    chunks = (b"IHDR" + header, b"IDAT" + pixels, b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks))


@pytest.mark.parametrize(
    ("content", "values"),
    [
        (grey_png(4, 1, 2, False, [[0b00011011]]), [[0, 1, 2, 3]]),
        (grey_png(2, 1, 4, False, [[0x3F]]), [[3, 15]]),
        (grey_png(2, 2, 8, True, [[1], [2], [3, 4]]), [[1, 2], [3, 4]]),
    ],
    ids=["2 bits", "4 bits", "interlaced"],
)
def test_rarer_png(tmp_path, content, values):
    (tmp_path / "a.png").write_bytes(content)
    assert nt.read(tmp_path / "a.png").data.tolist() == values


def test_transparent_grey_stays_grey(tmp_path):
    PIL.Image.fromarray(GREY).save(tmp_path / "a.png", transparency=3)
    assert_array_equal(nt.read(tmp_path / "a.png").data, GREY)


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (3, 2), (6, -1), (8, 1)])
def test_jpeg_is_turned_upright(tmp_path, orientation, turns):
    exif = PIL.Image.Exif()
    exif[0x0112] = orientation
    PIL.Image.fromarray(GREY).save(tmp_path / "a.jpg", exif=exif, quality=100)
    assert_allclose(nt.read(tmp_path / "a.jpg").data, np.rot90(GREY, turns), atol=2)


def test_twelve_bit_jpeg(tmp_path):
    data = DEEP[..., 0] >> 4
    content = imagecodecs.jpeg8_encode(data, level=100, bitspersample=12)
    (tmp_path / "a.jpg").write_bytes(content)
    assert_allclose(nt.read(tmp_path / "a.jpg").data, data, atol=3)


@pytest.mark.parametrize("largest", [100, 255, 4095, 65535])
@pytest.mark.parametrize("magic", [2, 3, 5, 6])
def test_pgm_keeps_its_values(tmp_path, magic, largest):
    data = (DEEP[..., :3] if magic % 3 == 0 else DEEP[..., 0]) % largest
    body = data.astype(">u2" if largest > 255 else "u1").tobytes()
    if magic < 4:
        body = " ".join(map(str, data.ravel())).encode()
    header = f"P{magic}\n# a remark\n12 9\n{largest}\n"
    (tmp_path / "a.pgm").write_bytes(header.encode() + body)
    assert_array_equal(nt.read(tmp_path / "a.pgm").data, data)


@pytest.mark.parametrize(
    ("values", "written"),
    [
        ([0.0, 0.2, 1.0], [0, 51, 255]),
        ([0.4, 99.6, 255.2], [0, 100, 255]),
        ([0.0, 3000.0, 4000.0], [0, 3000, 4000]),
        ([0, 1, 300], [0, 1, 300]),
        ([False, True, True], [0, 255, 255]),
    ],
)
def test_png_of_other_types(tmp_path, values, written):
    nt.write(tmp_path / "a.png", nt.Image([values], "YX"))
    assert nt.read(tmp_path / "a.png").data.tolist() == [written]


def test_png_says_when_it_clips(tmp_path):
    with pytest.warns(UserWarning, match=r"3 of 4 values were clipped.*a\.png") as said:
        nt.write(tmp_path / "a.png", nt.Image([[-9, 80, 270, np.nan]], "YX"))
    assert said[0].filename == __file__
    assert nt.read(tmp_path / "a.png").data.tolist() == [[0, 80, 255, 0]]


def test_png_refuses_a_stack(tmp_path):
    with pytest.raises(ValueError, match=r"a\.png.*Write a \.tif"):
        nt.write(tmp_path / "a.png", nt.Image(DEEP, "ZYX"))
    assert not list(tmp_path.iterdir())
