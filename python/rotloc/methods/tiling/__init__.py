"""Large frames, solved in overlapping tiles."""
