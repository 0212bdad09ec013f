"""Evaluates many designs at once, for a search such as a genetic algorithm.

Each array has a column for each design, so that one NumPy operation serves them all. No result
depends on the other columns.
"""
