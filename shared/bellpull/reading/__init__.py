"""What a run is shown of GitLab, in its goal and through the read API."""
