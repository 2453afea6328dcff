# An image may have no curl. The tries outlast ten minutes of an outage.
# shellcheck disable=SC2154 # find_tools.sh sets `python`.
for pause in 1 2 4 8 15 30 30 30 30 30 30 30 30 30 30 \
  30 30 30 30 30 30 30 30 30 30 0; do
  "$python" -I -c '
import pathlib, sys, urllib.request
pathlib.Path("bellpull_job.py").write_bytes(urllib.request.urlopen(sys.argv[1], timeout=35).read())
' "$BELLPULL_URL/runs/$BELLPULL_RUN_ID/job.py" && break
  sleep "$pause"
done
