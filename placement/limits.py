"""The largest systems that are taken."""

MAX_USERS = 1000
MAX_FILES = 10_000_000
