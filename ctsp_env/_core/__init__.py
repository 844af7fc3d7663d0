"""The compiled core. Kernels check no bounds, so callers validate everything first."""
