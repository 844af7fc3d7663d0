"""The parts of the compiled Hyper, one at a time, for Python to call."""
