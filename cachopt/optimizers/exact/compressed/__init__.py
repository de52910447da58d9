"""The tight bound for up to 40 sites, from a compressed outage table."""
