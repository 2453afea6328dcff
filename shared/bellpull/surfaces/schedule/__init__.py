"""Work that is done at set times.

`timer` sees that a turn is due, `turns` gives each project a run, and `adapter` authorises the run and tells
the project's `standing_issue`. Each step is a message on the trigger queue, and can be repeated.
"""
