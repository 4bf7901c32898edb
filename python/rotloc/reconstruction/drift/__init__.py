"""The path of the sample under the camera, from fiducials and from repeated structure."""
