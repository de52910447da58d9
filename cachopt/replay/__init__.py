"""Planning on the first part of a log, and replaying the rest beside caches that adapt."""
