"""Hyper with users' policies among its heuristics: Python loops around the compiled parts."""
