"""Files: the only part that touches the disk."""
