"""GitLab as a surface. Private, and free of imports because the edge loads it."""
