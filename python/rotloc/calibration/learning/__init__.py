"""A PSF learned from the frames that it is to be used on."""
