from napari_texton.workflow.limits import DIVERGING, lobe_limits

__all__ = ["DIVERGING", "lobe_limits"]
