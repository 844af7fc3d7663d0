"""Compiling users' functions. No kernel of ours depends on this folder."""
