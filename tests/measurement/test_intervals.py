"""Quick checks. The study of coverage is benchmarks/coverage.py."""

import numpy as np
import pytest
from fields import gaussian_field

import napari_texton as nt
from napari_texton.base.progress import Cancelled


def study(count, lengths, angle=0.0, *, power=2, spacing=None, shape=(64, 64)):
    results = [
        nt.measure(
            gaussian_field(shape, lengths, angle, power=power, spacing=spacing, seed=n),
            spacing=spacing,
            resamples=19,
            rng=1000 + n,
        )
        for n in range(count)
    ]
    return {key: np.array([r[key] for r in results]) for key in list(results[0])[:-1]}


@pytest.mark.parametrize("power", [1, 2], ids=["rough", "smooth"])
def test_intervals_cover_the_truth_and_are_not_wide(power):
    found = study(60, (5, 2.5), 90, power=power)
    truths = {"std": 1, "length_major": 5, "length_minor": 2.5, "anisotropy": 0.5}
    truths |= {key: found[key].mean() for key in ("hurst", "texton_radius")}
    for key, truth in (truths | {"orientation": 90}).items():
        low, high = found[f"{key}_low"], found[f"{key}_high"]
        assert ((low <= found[key]) & (found[key] <= high)).all(), key
        # Bounds for 60 fields of 19 draws: the study holds the tight ones.
        assert np.mean((low <= truth) & (truth <= high)) >= 0.85, key
        assert (high - low).mean() < 1.5 * 3.92 * found[key].std(), key
    assert (found["isotropy_p"] == 0.05).all()


def test_isotropy_is_judged_in_physical_space():
    found = study(60, (4, 4), spacing=(2.0, 1.0))
    assert np.mean(found["isotropy_p"] <= 0.05) < 0.12
    assert found["isotropy_p"].mean() == pytest.approx(0.525, abs=0.12)
    assert (found["anisotropy_low"][found["isotropy_p"] > 0.05] == 0).all()
    assert np.median(found["orientation_high"] - found["orientation_low"]) == 180


def test_an_angles_interval_runs_on_past_the_half_turn():
    result = nt.measure(gaussian_field((96, 96), (4, 2), 3), resamples=39, rng=0)
    low, high = result["orientation_low"], result["orientation_high"]
    assert low < result["orientation"] < high < low + 15
    assert low < 0 or high > 180


def test_masked_volume():
    volume = gaussian_field((32, 32, 32), (2, 4, 1.5))
    mask = np.indices(volume.shape).sum(axis=0) > 25
    result = nt.measure(volume, mask=mask, resamples=19, rng=0)
    truths = {"length_major": 4, "length_middle": 2, "direction_y": 1, "direction_x": 0}
    for key, truth in truths.items():
        low, high = result[f"{key}_low"], result[f"{key}_high"]
        assert low <= truth <= high < low + 0.4 * max(truth, 1), key


def test_the_seed_decides_the_intervals_and_nothing_else():
    image = gaussian_field((64, 64), (3, 2))
    first, again, other = (nt.measure(image, resamples=19, rng=n) for n in (1, 1, 2))
    assert first == again != other
    assert nt.measure(image).items() <= other.items()


def test_progress_rises_and_cancels():
    image, shares = gaussian_field((128, 128), (3, 2)), []
    nt.measure(image, resamples=39, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1

    def cancel(share):
        raise Cancelled

    with pytest.raises(Cancelled):
        nt.measure(image, resamples=10**6, progress=cancel)
