"""The kernels that draw the maps of the task "asymmetric"."""
