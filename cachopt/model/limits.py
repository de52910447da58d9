"""Sizes past which a scenario is refused at once."""

MAX_SITES = 64  # a holder set is one 64-bit word
MAX_CITY_SITES = 20_000  # in all pools; as many again may interfere from outside
MAX_FILES = 20_000_000
MAX_USERS = 1_000_000
MAX_COPIES = 50_000_000  # a result lists every copy by its id
MAX_DECIBELS = 500.0  # keeps every linear ratio far inside the floating-point range
MAX_BYTES = 10**17  # of a catalogue or a cache, so that sums over 64 sites fit in 63 bits
EXACT_FLOAT_BYTES = 2**53  # from here on, a float cannot count single bytes
MAX_GROUPS = 1000
MAX_GROUP_WEIGHTS = 100_000_000  # files times groups
MAX_SHADOWING_DB = 30.0
