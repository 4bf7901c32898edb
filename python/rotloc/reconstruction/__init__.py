"""From a table of single molecules to a picture of the sample."""
