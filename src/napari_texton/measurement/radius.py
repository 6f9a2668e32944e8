"""The texton's radius."""

import numpy as np

from napari_texton.base.arrays import Array
from napari_texton.fourier.analysis import Analysis
from napari_texton.fourier.spectrum import Spectrum
from napari_texton.fourier.transforms import inverse_centred
from napari_texton.measurement.fields import Fields, sum_of_squares

_FIRST_REACH = 8


def texton_radius(fields: Fields, spacing: Array) -> Array:
    """The radius that holds half the energy of each mean-free texton."""
    if fields.mask is None:
        moduli = np.abs(Spectrum.of(fields.values, periodize=True).half)
        textons = inverse_centred(moduli, fields.shape)
    else:
        analyses = (Analysis(one[np.newaxis], fields.mask) for one in fields.values)
        textons = np.concatenate([each.mean_free_texton() for each in analyses])
    halves = sum_of_squares(textons) / 2
    radii = np.full(len(fields), np.nan)
    pending = np.flatnonzero(halves > 0)
    reach = _FIRST_REACH * spacing.min()
    while len(pending):
        radii[pending] = _radius_holding(textons, pending, halves, spacing, reach)
        pending = pending[np.isnan(radii[pending])]
        reach *= 2
    return radii


def _radius_holding(
    textons: Array, chosen: Array, energies: Array, spacing: Array, reach: float
) -> list[float]:
    """For the `chosen` textons, the radius that holds their energy; NaN beyond `reach`.

    A pixel's energy enters evenly over a pixel's width around its distance, and that of
    the central pixel between 0 and half a width.
    """
    width = spacing.min()
    shape = textons.shape[1:]
    spans = np.ceil(reach / spacing).astype(int) + 1
    offsets = [
        np.arange(max(-span, -(size // 2)), min(span, (size - 1) // 2) + 1)
        for span, size in zip(spans, shape, strict=True)
    ]
    grid = np.ix_(*(k * step for k, step in zip(offsets, spacing, strict=True)))
    distances = np.sqrt(sum(along**2 for along in grid)).ravel()
    starts, stops = np.maximum(distances - width / 2, 0), distances + width / 2
    knots = np.concatenate([starts, stops])
    order = np.argsort(knots, kind="stable")
    order = order[knots[order] <= reach + width / 2]
    knots = knots[order]

    box = (k + size // 2 for k, size in zip(offsets, shape, strict=True))
    centres = textons[np.ix_(chosen, *box)].reshape(len(chosen), -1).astype(np.float64)
    rates = centres**2 / (stops - starts)
    slopes = np.concatenate([rates, -rates], axis=1)[:, order].cumsum(axis=1)
    held = np.zeros_like(slopes)
    held[:, 1:] = (slopes[:, :-1] * np.diff(knots)).cumsum(axis=1)
    return [
        np.interp(energy, curve, knots, right=np.nan)
        for energy, curve in zip(energies[chosen], held, strict=True)
    ]
