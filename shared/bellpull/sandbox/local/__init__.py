"""A person's own repository and `bellpull.yaml`, for `bellpull try` and `bellpull dev --repo`.

Nothing here needs the sandbox's dependencies, so a mistake is reported before anything starts.
"""
