"""From the findings and replies that an agent hands in to a review on a merge request."""
