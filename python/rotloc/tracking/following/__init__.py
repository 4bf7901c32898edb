"""Objects that are found in all frames of a sequence at once, where no one frame shows them."""
