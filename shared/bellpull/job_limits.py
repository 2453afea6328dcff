"""How much a job may ask for and hand in. Its claim tells it, and the run API holds it to that."""

GRACE_SECONDS = 900  # After its time limit, a job has this long to read the changes and outlast an outage.
# A runner's own timeout is this much above the limit: half an hour of tries at the claim, and the grace.
SPARE_MINUTES = 30 + GRACE_SECONDS // 60
MAX_SUBMODULES = 25  # Deleting a token takes two calls, and all of them must fit one request.
# JSON can escape one byte as six, and even then an answer fits DynamoDB's 400 KB.
MAX_ANSWER_BYTES = 60_000
MAX_PATHS = 5_000
# In base64, each has to fit the 6 MB that Lambda takes in one call.
MAX_NEW_OBJECT_BYTES = 4_000_000
MAX_KNOWN_OBJECT_BYTES = 3_000_000
MAX_EXPANDED_BYTES = 100_000_000
# For a list of files, which is what jobs of format 1 send.
MAX_CHANGES_BYTES = 2_000_000
MAX_CHANGED_FILES = 200
