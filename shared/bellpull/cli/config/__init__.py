"""Reads `bellpull.yaml`, says what is wrong with it, and works out what applying it would change."""
