"""Constrained synthesis (the paper's Figure 5): known pixels are kept."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from napari_texton.base.arrays import Array, Mask, Shape
from napari_texton.base.memory import require_memory

_RIM, _FEATHER, _BLUR, _WIDE_FEATHER = 12, 4, 4, 40  # in pixels
_TENSION = 0.25
_BYTES_PER_RIM_PIXEL = 4000  # the factors, when holes are scattered everywhere


class Constraint:
    """Known components on a periodic canvas, and how to keep them without a seam.

    The paper overwrites those pixels at each iteration. That leaves a step along their
    border, two to four times the texture's own, which the statistics take for one of
    its edges, and keep. Here, whatever is undone on the known pixels is also undone on
    a rim of the free ones, fading out as a bent plate does, with no step and no kink.
    """

    def __init__(self, known: Array, free: Mask) -> None:
        self.known, self.free = known, free
        near = ndimage.maximum_filter(~free, 2 * _RIM + 1, mode="wrap")
        self._rim = np.flatnonzero(near & free)
        require_memory(
            len(self._rim) * _BYTES_PER_RIM_PIXEL,
            "The border of this hole",
            "Fill a part of it at a time.",
        )
        laplacian = _laplacian(free.shape)
        plate = laplacian[self._rim] @ laplacian + _TENSION * laplacian[self._rim]
        self._border = np.unique(plate.indices[~free.ravel()[plate.indices]])
        self._to_border = plate[:, self._border]
        self._solve = splu(
            plate[:, self._rim].tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        ).solve
        depth = ndimage.distance_transform_edt(free)
        self._feather = np.minimum(depth / _FEATHER, 1).astype(known.dtype)
        rise = np.pi / 2 * np.minimum(depth / _WIDE_FEATHER, 1)
        self._wide_feather = np.square(np.sin(rise), dtype=known.dtype)

    def joined(self, components: Array) -> Array:
        """`components` with the known pixels, joined smoothly to the others."""
        return self.known + self._faded(components - self.known)

    def allowed(self, change: Array) -> Array:
        """`change`, brought to zero on the known pixels.

        Feathers keep many small changes of one sign from adding up to a seam. Coarse
        changes need a wide one: where the known pixels have shading that the model
        lacks, every sweep tries to undo it, and would raise a ridge beside them.
        """
        coarse = ndimage.gaussian_filter(change, (0, _BLUR, _BLUR), mode="wrap")
        fine = self._faded(change - coarse)
        return fine * self._feather + coarse * self._wide_feather

    def _faded(self, images: Array) -> Array:
        on_border = images.reshape(len(images), -1)[:, self._border]
        rows = (images * self.free).reshape(len(images), -1)
        rows[:, self._rim] += self._solve(self._to_border @ on_border.T).T
        return rows.reshape(images.shape)


def _laplacian(shape: Shape) -> sparse.csr_array:
    """Minus the Laplacian of a periodic grid, on its flattened images."""
    down, across = (
        sparse.diags_array(
            [2.0, -1.0, -1.0, -1.0, -1.0],
            offsets=[0, 1, -1, n - 1, 1 - n],
            shape=(n, n),
        )
        for n in shape
    )
    return sparse.csr_array(sparse.kronsum(across, down))
