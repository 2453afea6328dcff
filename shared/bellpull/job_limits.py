"""How much a job may ask for and hand in. The job keeps to these limits, and the run API holds it to them.

The job script includes this module, so it keeps to the standard library of Python 3.9.
"""

# Time

CLAIM_SECONDS = 1800  # The job tries its claim for as long as a run waits for it by default.
GRACE_SECONDS = 900  # After its time limit, a job has this long to read the changes and outlast an outage.
SPARE_MINUTES = (CLAIM_SECONDS + GRACE_SECONDS) // 60  # A runner's own timeout is this much above the limit.

# Cloning

MAX_SUBMODULES = 25  # Deleting a token takes two calls, and all of them must fit one request.

# Progress and the result

# JSON can escape one byte as six, and even then an answer fits DynamoDB's 400 KB.
MAX_ANSWER_BYTES = 60_000
CUT_NOTE = "\n\n[The answer was too long and was cut here.]"
MAX_QUESTION_CHARACTERS = 2_000
MAX_CHECKPOINT_CHARACTERS = 2_000
MAX_LOG_TAIL_CHARACTERS = 2_000
FIRST_COMMANDS = 10
LAST_COMMANDS = 40
MAX_COMMAND_CHARACTERS = 300
MAX_REFUSED_HOSTS = 20
MAX_JOB_STEPS = 12

# The prompt and the transcript

MAX_KEPT_TEXT_BYTES = 380_000  # It fits a row. JSON can escape one byte as six, and then it fits one call.
MAX_GIVEN_TEXTS = 100  # The prompt, and the messages that follow it.

# Usage

MAX_CALLS_PER_REPORT = 100
MAX_TOKENS_PER_CALL = 100_000_000

# Changes

MAX_PATHS = 5_000
# In base64, each of the two packs has to fit the 6 MB that Lambda takes in one call.
MAX_NEW_OBJECT_BYTES = 4_000_000
MAX_KNOWN_OBJECT_BYTES = 3_000_000
MAX_EXPANDED_BYTES = 100_000_000
MAX_LISTED_PATHS = 50
MAX_MERGE_REQUEST_CHARACTERS = 20_000
MAX_COMMIT_MESSAGES = 20
MAX_COMMIT_MESSAGE_CHARACTERS = 4_000
# For a list of files, which is what jobs of format 1 send.
MAX_CHANGES_BYTES = 2_000_000
MAX_CHANGED_FILES = 200

# The output files that a job sends with its result, unread. Its brief names them.

ACTIONS_FILE = "actions.json"
OUTPUT_FILE_BYTES = {ACTIONS_FILE: 500_000}

# Reviews

# Together, and in base64, the two files fit the 6 MB of a call to Lambda.
REVIEW_FILE_BYTES = {"findings": 3_000_000, "replies": 500_000}
