"""Simulating frames, scoring results, tuning weights and reproducing the paper."""
