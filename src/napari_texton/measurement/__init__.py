"""Lengths, orientation, roughness, their intervals and their maps."""
