"""What is requested, how often, and by which groups of users."""
