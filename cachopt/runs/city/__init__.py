"""Running weighted pools: each is solved as an ordinary scenario, and the results are merged.

`running` is the way in, and `whole` runs a city. There `dispatch` has the pools solved as `jobs`,
`choosing` takes a point of each with the help of `merging`, and `bounds` adds up the proofs.
`resuming` keeps finished pools for a later run.
"""
