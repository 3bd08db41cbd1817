"""What the series of a panel learn from one another.

A series learns only from values up to its own last label. So the work is done once for
each group of series that have one grid and one end.
"""
