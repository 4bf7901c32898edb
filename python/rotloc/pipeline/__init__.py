"""From frames and options to results: one frame, a movie, threads and clusters."""
