"""Mutate the guards in `guards/`, and fail unless the survivors are exactly those explained there.

Each file there is one guard: its code, the tests that have to notice a change to it, and the changes that
they cannot. `code` lists `module` or `module:name name`. With ` ~ text`, only lines with that text count.

A change exists only in the tests' own process, which cannot safely set wrong user ids. So the switch to the
agent's user is mutated against noted ids, and `tests/job/test_isolation.py` tries the real one unchanged.
"""

import argparse
import io
import json
import sys
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from tests.mutations.mutants import NoSuchCode, mutants_of
from tests.mutations.trial import Trial

_FILES = sorted(Path(__file__).with_name("guards").glob("*.toml"))
GUARDS = {file.stem: tomllib.loads(file.read_text()) for file in _FILES}
_PYTEST_OPTIONS = ["-q", "--tb=line", "--assert=plain", "--timeout=0", "-p", "no:cacheprovider"]


def check(name):
    """A line of figures about one guard, and its problems."""
    guard, began = GUARDS[name], time.monotonic()
    try:
        trial = Trial([mutant for place in guard["code"] for mutant in mutants_of(place)])
    except NoSuchCode as error:
        return f"{name}: not run", [f"{error} Say in its file where the guard is now."]
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(output):
        pytest.main([*_PYTEST_OPTIONS, *guard["tests"]], plugins=[trial])
    if trial.survivors is None:
        return f"{name}: not run", [output.getvalue()]
    survivors = [mutant.key for mutant in trial.survivors]
    explained = [key for group in guard.get("survivors", []) if group["why"] for key in group["mutants"]]
    problems = [f"Survived: {json.dumps(key)}" for key in survivors if key not in explained]
    problems += [
        f"Explained, but is no survivor: {json.dumps(key)}" for key in explained if key not in survivors
    ]
    figures = f"{len(trial.mutants)} mutants, {len(survivors)} survived, {time.monotonic() - began:.0f} s"
    return f"{name}: {figures}", problems


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.mutations.run", description=__doc__)
    parser.add_argument("guards", nargs="*", help=f"any of: {', '.join(GUARDS)}")
    parser.add_argument("--jobs", type=int, default=2, help="how many guards to try at a time")
    arguments = parser.parse_args()
    if unknown := set(arguments.guards) - set(GUARDS):
        parser.error(f"no guard is named {', '.join(sorted(unknown))}; there are {', '.join(GUARDS)}")
    failed = False
    with ProcessPoolExecutor(arguments.jobs, max_tasks_per_child=1) as pool:
        for figures, problems in pool.map(check, arguments.guards or GUARDS):
            print(figures, *problems, sep="\n  ", flush=True)  # noqa: T201
            failed = failed or bool(problems)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
