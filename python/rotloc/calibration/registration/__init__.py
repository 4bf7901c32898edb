"""The maps between channels, from the sources that they share."""
