"""From a job's changes to a commit and a merge request. Private."""
