"""Which code a run depends on, so that a stored run is reused only while that code is unchanged.

`dependencies` reads what it can before a run, from objects (`objects`) and their modules
(`modules`). `workspace` makes a worker run exactly that code, and `reads` notes what else it used.
"""
