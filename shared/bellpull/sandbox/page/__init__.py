"""The page of `bellpull dev`: write as anybody in the sandbox, and watch what Bellpull does."""
