"""What the series of a panel learn from one another."""
