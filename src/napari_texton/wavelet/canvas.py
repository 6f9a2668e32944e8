"""The periodic grid on which a hole is filled."""

import math

import numpy as np

from napari_texton.base.arrays import Array, Mask, bounding_box
from napari_texton.fourier.transforms import fast_shape
from napari_texton.wavelet.layout import Layout


class Canvas:
    """The hole's neighbourhood, and spare pixels that are synthesised and thrown away.

    The spare pixels part the neighbourhood's opposite borders, which would otherwise
    meet in a false edge. And since the statistics are those of the whole canvas, free
    pixels make up for whatever the known ones lack: at least half are free, so that a
    small hole does not have to do that alone.
    """

    def __init__(self, hole: Mask, layout: Layout) -> None:
        reach = 2 ** (layout.scales + 1)
        self.window = tuple(
            slice(max(side.start - 2 * reach, 0), side.stop + 2 * reach)
            for side in bounding_box(hole)
        )
        self.hole = hole[self.window]
        # Where the hole takes both borders of an axis, they can meet: the result tiles.
        gaps = [
            0 if self.hole.take([0, -1], axis).all() else reach for axis in range(2)
        ]
        least = layout.smallest_side(layout.scales)
        sides = [
            max(n + gap, least) for n, gap in zip(self.hole.shape, gaps, strict=True)
        ]
        known = self.hole.size - np.count_nonzero(self.hole)
        growth = max(1.0, math.sqrt(2 * known / math.prod(sides)))
        self.shape = tuple(math.ceil(side * growth) for side in sides)
        if self.shape != self.hole.shape:
            self.shape = fast_shape(self.shape)
        self.free = self.padded(self.hole, True)

    def padded(self, images: Array, value: float = 0) -> Array:
        """Images of the window, on the canvas."""
        result = np.full((*images.shape[:-2], *self.shape), value, images.dtype)
        self.cropped(result)[...] = images
        return result

    def cropped(self, images: Array) -> Array:
        """A view of the window in images of the canvas."""
        return images[..., : self.hole.shape[0], : self.hole.shape[1]]
