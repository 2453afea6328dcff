"""With the real job script: a review, a fix, another review, and the comments addressed."""

import json
import shlex

import pytest

from tests.world.gitlab.automatic import events, opted_in, posts, wait
from tests.world.gitlab.threads import Thread
from tests.world.jobs.real import run_real_job
from tests.world.reviews.rounds import CODE, PATH, is_resolved
from tests.world.world import SHOP

pytestmark = pytest.mark.slow
PUSH = "git add -A; git commit -qm Work; git push -qf origin HEAD:refs/heads/totals"
# Like a model, it knows a thread only by what its goal says.
THREAD_OF = """thread_of() {
  printf '%s' "$AI_FLOW_INPUT" |
    awk -v w="$1" '/^Unresolved thread/ {t=$3} index($0, w) && t {print t; exit}' | tr -d :
}"""


class Topic:
    def __init__(self, team):
        self.team, self.world = team, team.world
        team.in_clone(f"printf %s {shlex.quote(CODE)} > {PATH}; {PUSH}")
        self.world.clock.now += self.world.gitlab.policies.branch_lag_seconds
        fields = {"source_branch": "totals", "target_branch": "main", "title": "Totals"}
        self.path = f"{SHOP}/merge_requests/{team.project.mergerequests.create(fields).iid}"

    def ask(self, text, script=""):
        request = self.world.ask(text, parent=self.path)
        sent = run_real_job(self.world, f"set -e\n{THREAD_OF}\n{script}\necho Done.", self.team.folder)
        self.world.drain()
        run_id = request.posts()[-1].rpartition(":")[2].split()[0]
        self.brief, self.answer = self.world.services.store.briefs.get(run_id), request.posts()[-1]
        assert sent["finish"]["status"] == "succeeded"

    def review(self, *findings, script=""):
        self.ask(
            "@bellpull-reviewer review",
            f"{self.finding(*findings)}\n{script}\nbellpull-tool check-findings >&2",
        )

    def unasked(self, *findings):
        wait(self.world)
        run_real_job(self.world, f"{self.finding(*findings)}\necho Done.", self.team.folder)
        self.world.drain()
        return posts(self.world, self.path)

    def finding(self, *findings):
        diagnostics = [
            {
                "message": text,
                "code": {"value": rule},
                "location": {"path": PATH, "range": {"start": {"line": line}}},
            }
            for line, rule, text in findings
        ]
        return f"echo {shlex.quote(json.dumps({'diagnostics': diagnostics}))} > $BELLPULL_OUTPUT_DIR/findings.json"

    @property
    def threads(self):
        found = self.world.api("owner").http_get(f"{self.path}/discussions")
        return [
            Thread(self.world, self.path, each["id"]) for each in found if each["notes"][0].get("position")
        ]

    @property
    def since(self):
        return self.brief.goal.partition("You last reviewed")[2].partition("The merge request's files")[0]


def replying(*replies):
    entries = [
        {"thread": f"$(thread_of '{words}')", "text": text, "resolved": done} for words, text, done in replies
    ]
    return f"cat > $BELLPULL_OUTPUT_DIR/replies.json <<END\n{json.dumps(entries)}\nEND"


def test_review_fix_review_and_address(team):
    topic = Topic(team)
    topic.review(
        (3, "division-by-zero", "An empty `prices` makes this divide by zero."),
        (9, "swallowed-error", "This swallows every error, so a broken file looks missing."),
    )
    empty, swallows = topic.threads
    team.in_clone(
        f"sed -i '1i import os\\n' {PATH}; sed -i 's/len(prices)/max(1, &)/' {PATH}; {PUSH}", "totals"
    )
    topic.review(
        (11, "swallowed-error", "Catching `Exception` swallows errors such as a broken file."),
        (1, "unused-import", "`os` is not used."),
        script=replying(("divide by zero", "It now divides by at least 1.", True)),
    )
    assert "> +import os" in topic.since and "I left out 1 finding" in topic.answer
    assert [is_resolved(thread) for thread in topic.threads] == [True, False, False]

    replies = replying(("not used", "Removed it.", True), ("every error", "Callers rely on that.", False))
    topic.ask("@bellpull-developer address the review comments", f"sed -i 1,2d {PATH}\n{replies}")
    assert [is_resolved(thread) for thread in topic.threads] == [True, False, True]
    assert "at least 1" in empty.posts()[1] and "Callers rely" in swallows.posts()[1]
    assert "import os" not in team.in_clone(f"cat {PATH}", "totals")


def test_what_changed_is_told_after_an_amend_and_after_a_rebase(team):
    topic = Topic(team)
    topic.review((9, "swallowed-error", "This swallows every error."))
    first = team.in_clone("git rev-parse HEAD", "totals")
    amend = "git commit -qa --amend -m Again; git push -qf origin HEAD"
    team.in_clone(f"sed -i s/check/verify/ {PATH}; {amend}", "totals")
    topic.review(script=f"if git cat-file -e {first}; then exit 1; fi")
    assert "> -    check(prices)\n> +    verify(prices)" in topic.since and "def save" not in topic.since

    team.push("echo 'From the target.' >> README.md")
    team.in_clone("git rebase -q origin/main; git push -qf origin HEAD", "totals")
    topic.review()
    assert "own changes are as they were" in topic.since

    team.push("echo 'From the target, again.' >> README.md")
    team.in_clone(f"git rebase -q origin/main; sed -i '1i import os' {PATH}; {amend}", "totals")
    topic.review((10, "swallowed-error", "This swallows every error."))
    assert "> ++import os" in topic.since and "From the target" not in topic.since
    assert len(topic.threads) == 1


def test_reviews_that_start_by_themselves_speak_only_of_what_is_new(team):
    team.world.apply(opted_in())
    topic = Topic(team)
    first = topic.unasked(
        (9, "swallowed-error", "This swallows every error, so a broken file looks missing.")
    )
    for number in (1, 2):
        team.in_clone(f"sed -i '1i # Note {number}' {PATH}; {PUSH}", "totals")
    again = (11, "swallowed-error", "Catching `Exception` swallows errors such as a broken file.")
    *before, guess = told = topic.unasked(again)
    assert before == first and "Said before in other words" in guess and len(topic.threads) == 1
    team.in_clone(f"echo 'import os' >> {PATH}; {PUSH}", "totals")
    thread, summary = topic.unasked(again, (20, "unused-import", "`os` is not used."))[len(told) :]
    assert "`os` is not used." in thread and "I opened 1 thread" in summary
    assert events(team.world) == ["merge_request_ready", "merge_request_push", "merge_request_push"]
