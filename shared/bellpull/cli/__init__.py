"""The `bellpull` command. Its Python names are private."""
