"""What a search for paths through a sequence must try, and how faint a path it can find."""
