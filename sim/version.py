"""The release, recorded in every result."""

VERSION = "0.1.0"
