"""Super-resolved pictures of tables."""
