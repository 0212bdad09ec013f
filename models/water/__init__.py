"""Branched water networks: the flows are known, and the sizes are to be chosen."""
