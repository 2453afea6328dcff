"""Tells a new finding from a finding that an earlier review has made."""
