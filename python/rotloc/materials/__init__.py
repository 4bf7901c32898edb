"""What sources are made of, by their flux in each channel."""
