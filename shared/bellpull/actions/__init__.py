"""From the `actions.json` that an agent hands in, to what is done in GitLab and listed in the ending.

`bellpull/action_table.py` has a row for each kind, `kinds/` a module, and `base.py` says what goes into one.
"""
