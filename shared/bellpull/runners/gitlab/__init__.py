"""Runs jobs on GitLab CI, in the workspace project of each group."""
