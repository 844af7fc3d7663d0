"""The compiled parts of a learner's step."""
