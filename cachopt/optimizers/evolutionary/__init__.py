"""pymoo algorithms, and their wiring to a search."""
