"""Kernels behind the methods of `Game`."""
