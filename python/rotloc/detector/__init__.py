"""Cameras: from counts to photons, with their noise and defects."""
