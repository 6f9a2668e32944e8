"""Analysis and synthesis on the layers of a viewer, with or without a window.

The names of ``__init__.pyi`` are the public API. Each loads when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
