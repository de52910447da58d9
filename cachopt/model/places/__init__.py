"""Where the cell, its sites and its users are."""
