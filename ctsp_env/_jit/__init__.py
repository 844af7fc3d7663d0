"""All that touches Numba's internals or LLVM. tricks.py lists what is used, and what for."""
