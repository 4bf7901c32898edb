"""Phase retrieval: the pupil behind a stack of images through focus."""

from .stack import optics_of

__all__ = ["optics_of"]
