"""Design a coded caching system and prove it on real bytes."""
