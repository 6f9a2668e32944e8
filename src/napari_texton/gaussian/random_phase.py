"""Synthesis straight from a sample (Galerne, Gousseau and Morel 2011)."""

import math
from collections.abc import Sequence
from functools import reduce
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from napari_texton.base.arrays import (
    Array,
    Mask,
    Shape,
    as_channels,
    as_shape,
    float_type,
    from_channels,
    per_channel,
    require_output_memory,
)
from napari_texton.base.progress import Progress, report
from napari_texton.base.seeds import Seed, as_generator
from napari_texton.fourier.shading import as_degree, residual_and_mean
from napari_texton.fourier.spectrum import Spectrum
from napari_texton.fourier.transforms import forward, inverse
from napari_texton.gaussian import finish
from napari_texton.gaussian.energy import energy, windowed, with_energy
from napari_texton.gaussian.exemplar import analyse
from napari_texton.gaussian.noise import multiply, noise_spectrum
from napari_texton.gaussian.sampling import cropped


def random_phase_noise(
    image: ArrayLike,
    shape: Sequence[int] | int | None = None,
    *,
    channel_axis: int | None = None,
    periodize: bool = True,
    mask: ArrayLike | None = None,
    detrend: int | None = 0,
    alpha: float = 0.1,
    add_smooth: bool = False,
    value_range: str = "none",
    rng: Seed = None,
    progress: Progress | None = None,
) -> Array:
    """A texture with the image's mean and Fourier moduli, and random phases (RPN).

    Parameters
    ----------
    image : array
        Real values, in any number of dimensions.
    shape : sequence of int, optional
        The spatial shape of the result; by default the image's. Along an axis that
        grows, the image is faded out and extended. One that shrinks is cropped.
    channel_axis : int, optional
        The axis of the channels. One phase is added to them all, which keeps colours.
    periodize : bool
        First replace the image by its periodic component. Ignored with a mask.
    mask : array of the spatial shape, optional
        True on the pixels to use. The whole result is then drawn from their texton,
        and has their mean, variance and covariance between channels.
    detrend : int
        Degree of the polynomial shading to remove first; 0 for none.
    alpha : float
        The share of each side, 0 to 0.5, over which an extended image is faded out.
    add_smooth : bool
        Add the image's smooth component, stretched to `shape`. Not with a mask.
    value_range : {"none", "clip", "stretch"}
        Whether and how to bring the result into the range of the pixels used.
    rng : int or numpy.random.Generator, optional
        The seed. `asymptotic_spot_noise` draws the same phase from the same seed.
    progress : callable, optional
        Called with the share done. An exception that it raises stops the work.

    Returns
    -------
    array
        Floats, with the channels on `channel_axis`. Along the axes that were not
        cropped, it repeats without a seam unless `add_smooth` is set.

    Examples
    --------
    >>> image = np.random.default_rng(0).normal(100, 5, (32, 32))
    >>> texture = random_phase_noise(image, (64, 96), periodize=False, rng=1)
    >>> texture.shape, bool(np.isclose(texture.std(), image.std()))
    ((64, 96), True)
    """
    return _synthesise(
        image,
        shape,
        rayleigh=False,
        channel_axis=channel_axis,
        periodize=periodize,
        mask=mask,
        detrend=detrend,
        alpha=alpha,
        add_smooth=add_smooth,
        value_range=value_range,
        rng=rng,
        progress=progress,
    )


def asymptotic_spot_noise(
    image: ArrayLike,
    shape: Sequence[int] | int | None = None,
    *,
    channel_axis: int | None = None,
    periodize: bool = True,
    mask: ArrayLike | None = None,
    detrend: int | None = 0,
    alpha: float = 0.1,
    add_smooth: bool = False,
    value_range: str = "none",
    rng: Seed = None,
    progress: Progress | None = None,
) -> Array:
    """The Gaussian texture with the image's mean and covariance (ADSN).

    It is the limit of `spot_noise` for many spots. With the same seed and options, it
    is `random_phase_noise` with each Fourier modulus multiplied by a Rayleigh noise:
    the two share their phase, as in Figure 11 of Galerne et al. (2011).

    Parameters
    ----------
    image, shape, channel_axis, periodize, mask, detrend, alpha
        As for `random_phase_noise`.
    add_smooth, value_range, rng, progress
        As for `random_phase_noise`.

    Returns
    -------
    array
        Floats, with the channels on `channel_axis`.

    Examples
    --------
    >>> image = np.random.default_rng(0).normal(100, 5, (32, 32, 3))
    >>> asymptotic_spot_noise(image, (64, 96), channel_axis=-1, rng=1).shape
    (64, 96, 3)
    """
    return _synthesise(
        image,
        shape,
        rayleigh=True,
        channel_axis=channel_axis,
        periodize=periodize,
        mask=mask,
        detrend=detrend,
        alpha=alpha,
        add_smooth=add_smooth,
        value_range=value_range,
        rng=rng,
        progress=progress,
    )


def rayleigh_modulus(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    periodize: bool = True,
    rng: Seed = None,
) -> Array:
    """The image with its phases kept and its moduli multiplied by a Rayleigh noise.

    A micro-texture hardly changes, and anything else is damaged (Figure 16).
    """
    channels, _ = as_channels(image, channel_axis)
    spectrum, dtype = Spectrum.of(channels, periodize), float_type(channels.dtype)
    noise = noise_spectrum(spectrum.shape, dtype, as_generator(rng), rayleigh=True)
    multiply(spectrum.half, np.abs(noise))
    result = inverse(spectrum.half, spectrum.shape, overwrite=True)
    result += per_channel(spectrum.mean, result)
    return from_channels(result, channel_axis)


def _synthesise(
    image: ArrayLike,
    shape: Sequence[int] | int | None,
    *,
    rayleigh: bool,
    channel_axis: int | None,
    periodize: bool,
    mask: ArrayLike | None,
    detrend: int | None,
    alpha: float,
    add_smooth: bool,
    value_range: str,
    rng: Seed,
    progress: Progress | None,
) -> Array:
    channels, used = as_channels(image, channel_axis, mask)
    size = as_shape(channels.shape[1:] if shape is None else shape, channels.ndim - 1)
    dtype, generator = float_type(channels.dtype), as_generator(rng)
    _check_options(alpha, add_smooth and used is not None, value_range)
    require_output_memory(size, len(channels), dtype)
    report(progress, 0)
    spot = _spot(channels, used, periodize, as_degree(detrend))
    grid = tuple(map(max, size, spot.shape))
    require_output_memory(grid, len(channels), dtype)
    half = spot.half if grid == spot.shape else _extended(spot, grid, alpha)
    report(progress, 0.3)
    multiply(half, noise_spectrum(grid, dtype, generator, rayleigh=rayleigh))
    report(progress, 0.5)
    result = cropped(inverse(half, grid, overwrite=True), size)
    result += per_channel(spot.mean, result)
    del half, spot
    if add_smooth:
        result = finish.add_smooth(result, channels, channel_axis=0)
    if value_range != "none":
        pixels = channels if used is None else channels[:, used]
        result = finish.fit_range(result, pixels.min(), pixels.max(), value_range)
    report(progress, 1)
    return from_channels(result, channel_axis)


def _check_options(alpha: float, smooth_of_mask: bool, value_range: str) -> None:
    if not (isinstance(alpha, Real) and 0 <= float(alpha) <= 0.5):
        raise ValueError(f"alpha must be a number from 0 to 0.5, not {alpha!r}.")
    if smooth_of_mask:
        raise ValueError(
            "Only a rectangle has a smooth component to add back. "
            "Use a rectangular region with no mask, or leave that option out."
        )
    finish.check_range_mode(value_range)


def _spot(channels: Array, mask: Mask | None, periodize: bool, degree: int) -> Spectrum:
    """What has its phase randomised: the image itself, or a region's texton."""
    if mask is not None:
        texton, mean, _ = analyse(channels, mask, periodize=False, detrend=degree)
        channels, periodize = texton * math.sqrt(texton[0].size), False
    elif degree:
        channels, mean = residual_and_mean(channels, degree)
    else:
        return Spectrum.of(channels, periodize)
    return Spectrum(Spectrum.of(channels, periodize).half, mean, channels.shape[1:])


def _extended(spot: Spectrum, grid: Shape, alpha: float) -> Array:
    """The half spectrum of the extended spot (equation 6), with its covariance kept."""
    inner = inverse(spot.half, spot.shape)
    sides = [
        _transition(side, alpha if side < size else 0)
        for side, size in zip(spot.shape, grid, strict=True)
    ]
    faded = windowed(inner, reduce(np.multiply.outer, sides).astype(inner.dtype))
    growth = math.prod(grid) / math.prod(spot.shape)
    return forward(with_energy(faded, growth * energy(inner)), grid)


def _transition(size: int, alpha: float) -> Array:
    """The smooth window of Figure 9 at the centres of `size` pixels, not normalised."""
    if alpha == 0:
        return np.ones(size)
    steps = np.linspace(-1, 1, 1025)[1:-1]
    primitive = np.cumsum(np.exp(-1 / (1 - steps**2)))
    centres = (np.arange(size) + 0.5) / size
    depth = np.minimum(centres, centres[::-1])
    return np.interp(2 * depth / alpha - 1, steps, primitive / primitive[-1])
