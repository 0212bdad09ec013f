"""Hydraulics and formulations. Nothing here calls a solver or touches a file."""
