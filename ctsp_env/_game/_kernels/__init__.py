"""Kernels behind the methods of `Game` and `GameBatch`."""
