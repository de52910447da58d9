"""Optimizers that build one placement, or walk from one to the next."""
