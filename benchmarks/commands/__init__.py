"""Whole commands, as a user meets them."""
