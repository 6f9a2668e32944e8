"""Syntheses against their sources, by statistics recomputed with pyrtools."""

import numpy as np
import pyrtools
import pytest
from scipy import signal, stats
from skimage import data

from napari_texton import WaveletModel


def centre(image, side):
    top = (len(image) - side) // 2
    return image[top : top + side, top : top + side].astype(float)


def central_lags(image):
    lags = np.fft.ifft2(np.abs(np.fft.fft2(image - image.mean())) ** 2).real
    return np.roll(lags / lags[0, 0], (3, 3), (0, 1))[:7, :7]


def correlation(rows, others):
    rows, others = (np.reshape(x, (len(x), -1)) for x in (rows, others))
    return np.corrcoef(rows, others)[: len(rows), len(rows) :]


def reference_statistics(image):
    pyramid = pyrtools.pyramids.SteerablePyramidFreq(image, 4, 3, is_complex=True)
    bands = [np.array([pyramid.pyr_coeffs[s, k] for k in range(4)]) for s in range(4)]
    parents = [
        signal.resample(
            signal.resample(x, 2 * x.shape[1], axis=1), 2 * x.shape[2], axis=2
        )
        for x in bands[1:]
    ]
    doubled = [x * x / np.abs(x) for x in parents]
    return {
        "pixels": [stats.skew(image, None), stats.kurtosis(image, None, fisher=False)],
        "lags": central_lags(image),
        "energy": [np.abs(x).std(axis=(1, 2)) / 2**s for s, x in enumerate(bands)],
        "magnitude lags": [central_lags(np.abs(x)) for scale in bands for x in scale],
        "orientations": [correlation(np.abs(x), np.abs(x)) for x in bands],
        "scales": [
            correlation(np.abs(x), np.abs(y))
            for x, y in zip(bands, parents, strict=False)
        ],
        "phases": [
            correlation(x.real, [*y.real, *y.imag])
            for x, y in zip(bands, doubled, strict=False)
        ],
    }


def error(source, synthesis):
    wanted, found = reference_statistics(source), reference_statistics(synthesis)
    return np.mean(
        [
            np.linalg.norm(np.subtract(found[name], x)) / np.linalg.norm(x)
            for name, x in wanted.items()
        ]
    )


def synthesis(source, **options):
    model = WaveletModel.fit(source, periodize=False, **options)
    return model.sample(source.shape[:2], rng=0)


@pytest.mark.parametrize("texture", [data.brick, data.grass, data.gravel])
def test_statistics_are_reached_without_copying(texture):
    source = centre(texture(), 256)
    result = synthesis(source)
    assert error(source, result) < 0.007
    one, other = (np.fft.fft2(stats.zscore(x, None)) for x in (source, result))
    assert np.fft.ifft2(one * other.conj()).real.max() / source.size < 0.5


def test_richer_models_come_closer():
    source = centre(data.brick(), 128)
    full, magnitudes, marginals = (
        error(source, synthesis(source, statistics=kind))
        for kind in ("full", "magnitudes", "marginals")
    )
    assert 2 * full < magnitudes < marginals / 1.5


def test_each_channel_of_a_colour_result_is_a_good_texture():
    source = data.immunohistochemistry()[:128, :128].astype(float)
    result = synthesis(source, channel_axis=-1)
    for channel in range(3):
        assert error(source[..., channel], result[..., channel]) < 0.03


def test_a_prime_size_has_the_statistics_too():
    source = centre(data.gravel(), 256)
    result = WaveletModel.fit(source, periodize=False).sample((257, 257), rng=0)
    # Resampled, since pyrtools is exact only at even sizes. That stretches by 0.4%.
    even = signal.resample(signal.resample(result, 256), 256, axis=1)
    assert error(source, even) < 0.02
