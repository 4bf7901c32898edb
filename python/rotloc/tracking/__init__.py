"""Sources linked over frames."""
