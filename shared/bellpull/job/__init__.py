"""The source of the script that every job runs. `runners.job_script` joins these modules into one file.

So they use only the standard library of Python 3.9, import each other only with `from ... import`,
and share one namespace: no two may define the same name.
"""
