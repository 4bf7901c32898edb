"""From a stack of bead images to a PSF."""
