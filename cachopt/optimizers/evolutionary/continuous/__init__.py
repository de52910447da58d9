"""pymoo's algorithms for real variables, behind an encoding."""
