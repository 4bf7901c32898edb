"""A camera's maps and bad pixels, from dark and lit frames."""
