"""Kernels of the held-out rivals."""
