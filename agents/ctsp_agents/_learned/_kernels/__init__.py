"""The compiled parts of learned policies."""
