"""What a user's compiled function has in place of `Game`, `Instance` and a `Generator`."""
