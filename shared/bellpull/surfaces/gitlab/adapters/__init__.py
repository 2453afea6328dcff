"""GitLab's adapters, with the goal that they build and the notes that they post."""
