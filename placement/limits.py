"""The largest systems that are taken."""

MAX_USERS = 1000  # of any design
MAX_CROWD = 1_000_000  # users of a design whose cost depends on its columns and requests alone
MAX_FILES = 10_000_000
MAX_EFFORT = 1000  # times the usual budget of the converse `entropy`
