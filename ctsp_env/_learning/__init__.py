"""Environments in which one learner a game plays against policies."""
