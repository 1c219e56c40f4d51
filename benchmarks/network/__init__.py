"""`serve` and `fetch`. `namespaces` builds the hosts for `lan`, and for the tests."""
