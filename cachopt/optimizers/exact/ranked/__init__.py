"""The fast path for the paper's model, in which a placement is a count of files per holder set."""
