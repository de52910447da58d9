"""What an optimizer is, and the search that it works with."""
