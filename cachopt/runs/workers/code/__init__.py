"""Which code a run depends on, so that a stored run is reused only while that code is unchanged.

Before a run, `fingerprint` digests its objects, with the classes that have no file. `sources` takes
the user's modules along, and `workspace` notes which of them the run loaded, and what it read.
"""
