"""The models of a region, and which of them suits it."""

from napari_texton.base.arrays import Shape
from napari_texton.gaussian.model import TextonModel
from napari_texton.wavelet.model import WaveletModel
from napari_texton.workflow.findings import measure_patch
from napari_texton.workflow.patch import Patch, largest_box
from napari_texton.workflow.recipe import Recipe

Model = TextonModel | WaveletModel

_MICRO_TEXTURE = 0.05
# Enough to tell a micro-texture by, and quick on any image.
_TRIAL_SIDE = {2: 512, 3: 64}


def fit_texton(patch: Patch, recipe: Recipe) -> TextonModel:
    return TextonModel.fit(
        patch.pixels,
        channel_axis=patch.channel_axis,
        mask=patch.mask,
        threshold=recipe.threshold,
        detrend=recipe.detrend,
        spacing=patch.spacing,
        unit=patch.unit,
    )


def fit_wavelet(patch: Patch, recipe: Recipe) -> WaveletModel:
    return WaveletModel.fit(
        whole_box(patch).pixels,
        channel_axis=patch.channel_axis,
        statistics=recipe.statistics,
        detrend=recipe.detrend,
        spacing=patch.spacing,
        unit=patch.unit,
    )


def whole_box(patch: Patch) -> Patch:
    """A box that lies wholly in the region, for the methods that take no mask."""
    if patch.mask is None:
        return patch
    if patch.mask.ndim != 2:
        raise ValueError("This method needs a 2D region. Take a slice of the volume.")
    return patch.cropped(largest_box(patch.mask))


def trial_box(shape: Shape) -> tuple[slice, ...]:
    """The middle of a region, which is all that `structure_warning` looks at."""
    side = _TRIAL_SIDE.get(len(shape), 0)
    return tuple(slice(max(0, (n - side) // 2), min(n, (n + side) // 2)) for n in shape)


def structure_warning(patch: Patch) -> str:
    """A sentence if phase randomisation will not keep this texture, else nothing."""
    if len(patch.shape) not in _TRIAL_SIDE:
        return ""
    trial = patch.cropped(trial_box(patch.shape))
    coherence = measure_patch(trial, 2, 0, None, None)[0].get("phase_coherence", 0)
    if not coherence > _MICRO_TEXTURE:
        return ""
    return (
        f"The source's phase coherence is {coherence:.2f}: phase randomisation will "
        "lose its structure, such as edges, cells and fibres."
    ) + (" The wavelet method keeps more." if len(patch.shape) == 2 else "")
