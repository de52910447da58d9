"""Reading users' files and writing results. Nothing here is public API."""

from cachopt.io.memory import spare_address_space

spare_address_space()
