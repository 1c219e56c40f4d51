"""Request logs: reading and replaying them, and what caches that learn gain."""
