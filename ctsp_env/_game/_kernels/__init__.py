"""The kernels of `GameBatch`. They are apart from the core so that an edit recompiles only them."""
