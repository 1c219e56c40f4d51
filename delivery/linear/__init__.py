"""Linear codes: every cached item and every message is an XOR of packets."""
