"""Random phase noise, spot noise and the compact texton as a model."""
