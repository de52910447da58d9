"""From mean SNR to out(S): the inversion, the average over the cell, and the table of all sets."""
