"""Caches that adapt request by request, as rivals in a backtest."""

from cachopt.policies.base import Caches, Policy

__all__ = ["Caches", "Policy"]
