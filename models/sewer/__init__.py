"""Gravity sewers: the layout and flows are known, and sizes and depths are to be chosen.

Levels are depths below the ground at a manhole, so a larger number is lower.
"""
