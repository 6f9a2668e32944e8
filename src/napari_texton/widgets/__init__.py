"""The docks: the only part that imports Qt."""
