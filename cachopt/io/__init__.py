"""Reading users' files and writing results. Nothing here is public API."""
