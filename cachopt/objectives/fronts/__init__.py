"""Analysis of scored points: dominance, thinning, gaps to a bound, and quality indicators."""
