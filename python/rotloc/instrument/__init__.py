"""An instrument of several channels."""
