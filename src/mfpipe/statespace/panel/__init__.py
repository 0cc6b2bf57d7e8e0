"""Kernels for large panels, whose cost grows linearly with the number of series."""
