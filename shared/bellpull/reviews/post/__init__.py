"""Posts findings and replies on a merge request, as one review."""
