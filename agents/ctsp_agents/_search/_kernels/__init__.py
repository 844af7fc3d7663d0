"""The kernels that the planner and the expert share."""
