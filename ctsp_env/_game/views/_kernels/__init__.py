"""The kernels of the views. They are apart from the core so that an edit recompiles only them."""
