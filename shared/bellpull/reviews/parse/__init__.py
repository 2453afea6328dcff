"""Reads the findings and replies in the files that an agent wrote."""
