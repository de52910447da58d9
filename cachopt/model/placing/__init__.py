"""Which sites hold which files, and whether that keeps the rules."""
