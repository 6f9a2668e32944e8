"""Analysis and synthesis on the layers of a viewer, with or without a window."""
