"""The compiled parts of the expert."""
