"""Readers of the map files that people have."""
