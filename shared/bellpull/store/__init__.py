"""The table. Nothing outside this package knows the shape of a key. Private."""
