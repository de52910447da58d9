"""One run: its limits, its result, and its verdict in words."""
