"""The explorer: one local page. `server` guards and serves it, and `answers` has its figures."""
