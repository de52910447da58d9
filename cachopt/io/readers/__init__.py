"""From a table to sites, users, popularity or mean SNR."""
