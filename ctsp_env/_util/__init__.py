"""Helpers that know nothing of the game: argument checks, and reading and writing files."""
