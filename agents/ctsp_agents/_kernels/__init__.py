"""The paper's policies, compiled. They check no bounds, and change no real game."""
