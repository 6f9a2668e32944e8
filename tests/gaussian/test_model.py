import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

import napari_texton as nt

KERNEL = np.random.default_rng(0).random((5, 7))
MODEL = nt.TextonModel(KERNEL, 10)
methods = pytest.mark.parametrize("method", ["adsn", "rpn"])


@methods
def test_a_sample_has_the_mean_and_covariance_of_the_kernel(method):
    sample = MODEL.sample((600, 601), method=method, rng=0) - 10
    found = signal.correlate(sample, sample[4:-4, 6:-6], "valid") / (592 * 589)
    wanted = signal.correlate(KERNEL, KERNEL)
    np.testing.assert_allclose(found, wanted, atol=0.04 * wanted.max())


@methods
@pytest.mark.parametrize("periodic", [False, True])
def test_only_a_periodic_tile_joins_its_opposite_borders(method, periodic):
    tile = MODEL.sample((3000, 21), method=method, periodic=periodic, rng=0)
    seam = (tile[:, 0] - tile[:, -1]).var()
    wanted = np.diff(tile).var() if periodic else 2 * tile.var()
    assert seam == pytest.approx(wanted, rel=0.15)


def test_rpn_has_the_moduli_of_the_kernel_extended_by_zeros():
    tile = MODEL.sample((20, 31), method="rpn", periodic=True, rng=0)
    wanted = np.abs(np.fft.fft2(KERNEL, tile.shape)) * tile.size**0.5
    wanted[0, 0] = 10 * tile.size
    np.testing.assert_allclose(np.abs(np.fft.fft2(tile)), wanted)


def test_a_tile_smaller_than_the_kernel_keeps_the_variance():
    tiles = [MODEL.sample((2, 3), periodic=True, rng=k) for k in range(1000)]
    assert np.var(tiles) == pytest.approx((KERNEL**2).sum(), rel=0.12)


def test_a_margin_of_zeros_does_not_move_a_tile():
    padded = nt.TextonModel(np.pad(KERNEL, 3), 10)
    tiles = [m.sample((32, 32), periodic=True, rng=0) for m in (MODEL, padded)]
    np.testing.assert_allclose(*tiles)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_stay_on_their_axis(axis):
    image = np.random.default_rng(0).integers(0, 50, (20, 22, 2), np.uint8)
    image[..., 1] += 100
    model = nt.TextonModel.fit(np.moveaxis(image, -1, axis), channel_axis=axis)
    assert (model.channel_axis, model.kernel.shape[axis]) == (axis, 2)
    sample = np.moveaxis(model.sample((90, 80), rng=0), axis, -1)
    assert (sample.shape, sample.dtype) == ((90, 80, 2), np.float32)
    np.testing.assert_allclose(sample.mean((0, 1)), image.mean((0, 1)), atol=1)


def test_a_model_cannot_be_changed():
    kernel = KERNEL.copy()
    model = nt.TextonModel(kernel, 0)
    kernel[:] = 0
    np.testing.assert_array_equal(model.kernel, KERNEL)
    with pytest.raises(ValueError, match="read-only"):
        model.kernel[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.mean = 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones((2, 3)), 0), "odd"),
        ((1.0, 0), "odd"),
        (([np.nan], 0), "finite"),
        (([1j], 0), "real"),
        (([1], np.inf), "mean"),
        ((np.ones((3, 3)), [1, 2], 0), "mean"),
        (([1], 0, 4), "channel_axis"),
        (([1], 0, None, (1, 2)), "spacing"),
        (([1], 0, None, 1, 5), "unit"),
        (([1], 0, None, None, None, 2), "energy"),
    ],
)
def test_a_bad_model_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        nt.TextonModel(*arguments)


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((4, 4), {"method": "wavelet"}, "method"),
        ((4,), {}, "2 sizes"),
        ((0, 4), {}, "1 or more"),
        ((10**20, 4), {}, "too large"),
        ((4, 4), {"rng": "one"}, "seed"),
    ],
)
def test_a_bad_sample_is_refused(shape, options, cause):
    with pytest.raises(ValueError, match=cause):
        MODEL.sample(shape, **options)


@pytest.mark.parametrize("axis", [None, np.int64(-1)])
def test_a_model_rebuilt_from_its_parts_gives_the_same_pixels(axis):
    image = np.random.default_rng(0).random((20, 20, 3), np.float32)
    model = nt.TextonModel.fit(
        image, channel_axis=axis, radius=np.inf, spacing=np.float32(0.5), unit="µm"
    )
    settings, arrays = model._to_parts()
    text = json.dumps(settings, allow_nan=False)
    again = nt.TextonModel._from_parts(json.loads(text), arrays)
    assert repr(again) == repr(model)
    shape = (9,) * len(model.spacing)
    np.testing.assert_array_equal(
        again.sample(shape, rng=1), model.sample(shape, rng=1)
    )


@pytest.mark.parametrize("value", ["missing", {"a": 1}, [[1], 2], 10**400])
@pytest.mark.parametrize("name", [*MODEL._to_parts()[0], *MODEL._to_parts()[1]])
def test_damaged_parts_are_refused(name, value):
    settings, arrays = MODEL._to_parts()
    part = settings if name in settings else arrays
    part[name] = value
    if value == "missing":
        del part[name]
    with pytest.raises(ValueError, match="damaged"):
        nt.TextonModel._from_parts(settings, arrays)


def test_a_model_loads_no_dask():
    script = (
        "import sys, napari_texton as nt; nt.TextonModel.fit([1, 2, 4]).sample(5);"
        "sys.exit('dask' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
