"""The links of a whole city, and the pools that its sites form."""
