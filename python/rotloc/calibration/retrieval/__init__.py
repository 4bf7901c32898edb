"""Phase retrieval: the pupil behind a stack of images through focus."""
