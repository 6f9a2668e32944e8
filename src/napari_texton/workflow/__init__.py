"""What the docks and the command line both do to a region, with no napari."""
