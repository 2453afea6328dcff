"""The tests' agent. It records each run in the folder it is given, and does what the goal's words say."""

import os
import signal
import sys
import uuid
from pathlib import Path

goal = sys.stdin.read()
request = goal.partition("\n---\n")[0]  # Not the quoted notes, which earlier tests wrote.
draft = Path(sys.argv[1], uuid.uuid4().hex)
draft.write_text(goal)
draft.rename(draft.with_suffix(".goal"))

if "kill-the-job" in request:
    os.kill(os.getppid(), signal.SIGKILL)
elif "never-finish" in request:
    signal.alarm(120)  # In case a failed test leaves it running.
    signal.pause()
elif "edit-a-file" in request:
    Path("NOTES.md").write_text("<b>Ring twice.</b>\n")
    sys.stdout.write("I wrote **one** file, `NOTES.md`, which says <b>Ring twice.</b>\n")
else:
    sys.stdout.write(f"The checkout has a README: {Path('README.md').is_file()}\n")
