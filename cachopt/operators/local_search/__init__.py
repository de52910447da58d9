"""Improving a placement by its structure. The memetic operators and the exact solver share it."""
