"""The solver for sizes, groups and rules, in which every file picks its own holder set."""
