"""`bellpull demo` and `bellpull dev`. They load without the sandbox's dependencies, for `--help`."""
