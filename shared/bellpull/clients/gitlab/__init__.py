"""GitLab's API, as one of Bellpull's accounts."""
