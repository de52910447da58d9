"""Running a city: each pool is solved as an ordinary scenario, and the results are merged."""
