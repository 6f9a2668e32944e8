import io
import json
import struct
import zipfile
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_texton as nt
from napari_texton.io import container

DATA = np.arange(600, dtype=np.int32).reshape(20, 30)
ARRAY, DESCRIPTION = "arrays/0.npy", "description.json"


@pytest.fixture
def path(tmp_path):
    nt.write(tmp_path / "a.texton", nt.Image(DATA, "YX"))
    return tmp_path / "a.texton"


def entries(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, changes, method=zipfile.ZIP_DEFLATED):
    contents = entries(path) | changes
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in contents.items():
            if content is not None:
                archive.writestr(name, content)


def described(path, **changes):
    return json.dumps(json.loads(entries(path)[DESCRIPTION]) | changes)


def restate(path, content):
    """Make the directory say that the last entry is `content`."""
    raw = bytearray(path.read_bytes())
    at = raw.rindex(b"PK\x01\x02")
    struct.pack_into("<I", raw, at + 16, zlib.crc32(content))
    struct.pack_into("<I", raw, at + 24, len(content))
    path.write_bytes(raw)


def test_numpy_and_json_alone_can_read_it(path):
    with np.load(path, allow_pickle=False) as archive:
        description = json.loads(archive[DESCRIPTION])
        assert description["version"] == 1
        assert_array_equal(archive[description["image"]["data"]["$array"]], DATA)


def test_any_plain_value_returns(path):
    values = {"$array": "x", 3: [None, True, "é\ud800", -np.inf, 2**70], (1, 2): {}}
    container.save(path, {"values": values, "twice": [DATA, DATA]})
    assert container.load(path)["values"] == values
    assert list(entries(path)) == [DESCRIPTION, ARRAY]


def test_newer_version(path):
    rewrite(path, {DESCRIPTION: described(path, version=2)})
    with pytest.raises(ValueError, match=r"a\.texton.*version 2.*newer.*Upgrade"):
        nt.read(path)


@pytest.mark.parametrize(
    "changes",
    [
        {DESCRIPTION: None},
        {DESCRIPTION: "{"},
        {DESCRIPTION: "[" * 10**5},
        {DESCRIPTION: '{"format": "napari-texton"}'},
        {DESCRIPTION: '{"format": "napari-texton", "version": 1}'},
        {ARRAY: None},
        {ARRAY: b"junk"},
    ],
)
def test_damaged_entries(path, changes):
    rewrite(path, changes)
    with pytest.raises(ValueError, match=r"a\.texton.*damaged.*again"):
        nt.read(path)


def test_a_flipped_bit(path):
    rewrite(path, {}, zipfile.ZIP_STORED)
    path.write_bytes(path.read_bytes().replace(DATA[5].tobytes(), DATA[6].tobytes()))
    with pytest.raises(ValueError, match="CRC"):
        nt.read(path)


def test_a_pickle(path):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}]), allow_pickle=True)
    rewrite(path, {ARRAY: pickled.getvalue()})
    with pytest.raises(ValueError, match="pickled"):
        nt.read(path)


def test_an_entry_that_unpacks_past_its_stated_size(path):
    honest = entries(path)[ARRAY]
    rewrite(path, {ARRAY: honest + bytes(10**7)})
    restate(path, honest)
    with pytest.raises(ValueError, match=r"a\.texton.*damaged"):
        nt.read(path)


def test_an_array_larger_than_its_entry(path):
    huge = entries(path)[ARRAY].replace(
        b"(20, 30), }" + b" " * 8, b"(200000, 300000), }"
    )
    rewrite(path, {ARRAY: huge})
    with pytest.raises(ValueError, match="not of its stated size"):
        nt.read(path)


@pytest.mark.parametrize("kind", ["TextonModel", "WaveletModel"])
def test_models(path, kind):
    sample = np.random.default_rng(0).normal(size=(64, 64, 3)).cumsum(axis=0)
    options = {"channel_axis": -1, "spacing": (0.2, 0.1), "unit": "mm"}
    model = getattr(nt, kind).fit(sample, **options)
    nt.save_model(path, model)
    again = nt.load_model(path)
    assert (type(again), again.spacing, again.unit) == (type(model), (0.2, 0.1), "mm")
    draw = {"rng": 1} | ({"iterations": 1} if kind == "WaveletModel" else {})
    assert_array_equal(again.sample((64, 64), **draw), model.sample((64, 64), **draw))


def test_the_wrong_content_is_explained(path):
    with pytest.raises(ValueError, match=r"a\.texton.*no model"):
        nt.load_model(path)
    with pytest.raises(ValueError, match="no model"):
        nt.save_model(path, DATA)
    nt.save_model(path, nt.TextonModel.fit(DATA))
    with pytest.raises(ValueError, match="no image"):
        nt.read(path)
    nt.write(path.with_suffix(".tif"), nt.Image(DATA, "YX"))
    with pytest.raises(ValueError, match=r"TIFF file\. Choose a \.texton"):
        nt.load_model(path.with_suffix(".tif"))
