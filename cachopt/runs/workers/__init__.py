"""The one way in which studies, cities and replays send work, and the user's code, to workers.

`sending` is the way in. `parcels` packs and opens a job, and `processes` and `cluster` carry it.
"""
