"""Print the path of a Python 3.11 or later that the agent's user can run."""

import os
import subprocess
import sys
from pathlib import Path


def serves(python):
    as_agent = {"user": 65534, "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}
    check = [python, "-I", "-c", "import sys, venv; sys.exit(sys.version_info < (3, 11))"]
    try:
        return subprocess.run(check, cwd="/", capture_output=True, **as_agent).returncode == 0
    except OSError:
        return False


candidates = [Path(sys.executable).resolve(), *(Path(folder, "python3") for folder in os.get_exec_path())]
found = next(filter(serves, candidates), None)
sys.stdout.write(
    str(found or sys.exit("No Python 3.11 or later can be run by every user. Install one outside /root."))
)
