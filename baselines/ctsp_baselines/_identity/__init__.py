"""Knowing a policy or a set of maps again, so that a folder goes on only with its own games."""
