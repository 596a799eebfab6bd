"""From legs and their rows to results: which rows share a grid, and how far it is refined."""
