"""Telescopes that look at debris."""
