"""From `actions.json` to the ending, whatever the kind."""

import json
import random

import pytest

from bellpull.action_table import KINDS
from bellpull.actions.base import BaseAction
from bellpull.actions.parsing import model_of
from bellpull.errors import MAX_TRIES
from bellpull.markdown.inert import is_inert
from bellpull.surfaces.gitlab.adapters.silence import has_news
from bellpull.surfaces.gitlab.loose_ends import leaves_work
from bellpull.trigger.results import result_of
from tests.world.jobs.real import run_real_job
from tests.world.world import CONFIG, SHOP

ISSUE = f"{SHOP}/issues/1"
EDIT = {"action": "edit", "title": "A new title"}
CREATE = {"action": "create_issue", "title": "A part"}
CLOSE = {"action": "close_as_duplicate", "of": 2}


def allow(world, *kinds):
    account = "service_account: bellpull-developer"
    world.apply(CONFIG.replace(account, f"{account}, may_do: {json.dumps(kinds)}"))


def title(world):
    return world.api("owner").http_get(ISSUE)["title"]


def opened(world):
    return [each for each in world.api("owner").http_list(f"{SHOP}/issues") if each["title"] == "A part"]


def ending(world, actions, thread=None, **result):
    thread = thread or world.ask()
    job = world.answer(actions=actions, **result)
    world.drain()
    return "\n".join(thread.posts()), world.workflow(job.run_id)


def test_every_row_has_its_module():
    assert all(issubclass(model_of(kind), BaseAction) for kind in KINDS)


def test_the_answer_lists_what_was_done(world):
    text, run = ending(world, [EDIT, CREATE])
    assert title(world) == "A new title" and len(opened(world)) == 1
    assert "The answer.\n\nDone:\n\n- " in text and "⚠️" not in text and "✅" in text
    assert run.actions.done == 2 and not leaves_work(run)


def test_the_real_job_checks_and_hands_in_the_file_without_its_secrets(world, tmp_path):
    thread = world.ask()
    script = f"""
    bellpull-tool check-actions 2>&1
    echo '[{{"action": "edit", "title": "Is '$BELLPULL_READ_TOKEN'"}}, {json.dumps(CLOSE)}]' > $BELLPULL_OUTPUT_DIR/Actions.json
    bellpull-tool check-actions 2>&1; echo "status $?"
    """
    answer = run_real_job(world, script, tmp_path)["finish"]["answer"]
    world.drain()
    assert "There is no actions.json" in answer and "does not list it" in answer and "status 1" in answer
    assert "redacted" in title(world) and "Actions.json" not in thread.posts()[-1]


def test_the_check_changes_nothing(world):
    world.ask()
    job, before = world.job(), title(world)
    job.start()
    report = "2 actions would be done once you have finished."
    assert job.check_actions([EDIT, CREATE]) == {"is_sound": True, "report": report}
    found = job.check_actions([{"action": "label", "add": ["no such label"]}])
    assert not found["is_sound"] and "Action 1 (`label`) is refused" in found["report"]
    assert title(world) == before and not opened(world)


@pytest.mark.parametrize(
    ("kinds", "told"),
    [(None, {"edit", "label", "create_issue"}), ((), set()), (("label", "request_review"), {"label"})],
)
def test_the_agent_is_told_only_of_what_it_may_do_here(world, kinds, told):
    if kinds is not None:
        allow(world, *kinds)
    world.ask()
    instructions = world.answer().brief["instructions"]
    assert {kind for kind in KINDS if f'"action": "{kind}"' in instructions} == told
    assert ("actions.json" in instructions) == bool(told)


def test_a_refusal_stops_no_other_action_keeps_the_thread_open_and_is_news(world):
    text, run = ending(world, [CLOSE, EDIT], answer="NOTHING NEW")
    assert "action 1 (`close_as_duplicate`) is refused: the flow's `may_do` does not list it" in text
    assert title(world) == "A new title" and leaves_work(run) and has_news(world.services.store, run)


def test_a_run_whose_actions_were_all_refused_is_no_plain_success(world):
    text, _ = ending(world, [CLOSE])
    assert "✅" not in text and "none of its actions was done" in text


def test_only_the_first_up_to_the_cap_are_done(world):
    text, _ = ending(world, [{"action": "create_issue"}, *[CREATE] * 6])
    assert len(opened(world)) == 5 and "`title` is missing" in text
    assert "action 7 (`create_issue`) is refused: a run may have only 5" in text


def test_a_kind_needs_its_kind_of_item(world):
    allow(world, "request_review")
    text, _ = ending(world, [{"action": "request_review", "users": ["owner"]}])
    assert "it needs a request that is about a merge request." in text


def test_the_gateway_redacts_the_file(world):
    ending(world, [EDIT | {"title": f"Is glpat-{'a' * 20}"}])
    assert "redacted" in title(world) and "glpat" not in title(world)


@pytest.mark.parametrize("is_enforced", [True, False])
@pytest.mark.parametrize("who", ["contractor", "bellpull-developer"])
@pytest.mark.parametrize("role", [20, 30])
def test_each_identity_needs_its_role_when_the_action_is_applied(world, who, role, is_enforced):
    if not is_enforced:
        world.apply(
            f"{CONFIG}service_accounts: {{bellpull-developer: {{composite_identity_enforced: false}}}}"
        )
    thread, job = world.ask(username="contractor"), world.job()
    job.start()
    place = SHOP if who == "contractor" else "/groups/acme"
    for each in {SHOP, place}:
        if any(member["username"] == who for member in world.api("owner").http_list(f"{each}/members")):
            world.api("owner").http_put(
                f"{each}/members/{world.user_id(who)}", post_data={"access_level": role}
            )
    job.finish(actions=[EDIT])
    world.drain()
    assert (title(world) == "A new title") == (role == 30)
    refusal = "is refused: Both contractor and bellpull-developer need the role Developer in this project."
    assert (refusal in thread.posts()[-1]) == (role == 20)


@pytest.mark.parametrize("is_allowed", [False, True])
def test_a_request_in_private_writes_no_words_into_a_public_issue(world, is_allowed):
    world.apply(f"{CONFIG}    publish_private_actions: {is_allowed}\n")
    note = {"body": "@bellpull-developer split this", "internal": True}
    world.api("developer").http_post(f"{ISSUE}/notes", post_data=note)
    world.pump()
    run = world.workflow(world.answer(actions=[EDIT, CREATE]).run_id)
    assert (title(world) == "A new title") == is_allowed
    assert ("publish_private_actions" in result_of(world.services.store, run)) != is_allowed
    assert [each["confidential"] for each in opened(world)] == [True]


def test_a_failed_runs_actions_are_not_done(world):
    text, _ = ending(world, [CREATE], status="failed")
    assert not opened(world) and "Its actions were not done" in text


def test_a_plans_actions_are_not_done(world):
    text, _ = ending(world, [CREATE], world.ask("@bellpull-developer /plan split this"))
    assert not opened(world) and "1 action, not done since this is only a plan" in text


def test_actions_stand_in_for_an_answer(world):
    text, _ = ending(world, [CREATE], answer="")
    assert len(opened(world)) == 1 and "wrote no summary" in text


@pytest.mark.parametrize("nothing", [b"", b"[]"])
def test_an_empty_file_says_nothing(world, nothing):
    text, run = ending(world, nothing)
    assert "⚠️" not in text and not run.action_parts


@pytest.mark.parametrize(("status", "verdict"), [(403, "is refused"), (500, "may or may not be done")])
def test_the_answer_and_the_other_actions_outlast_a_call_that_always_fails(world, status, verdict):
    thread = world.ask()
    world.gitlab.fail("POST", "/issues$", status=status, times=None)
    world.answer(actions=[CREATE, EDIT])
    world.pass_minutes(60 if status == 500 else 1)
    assert f"Action 1 (`create_issue`) {verdict}: " in thread.posts()[-1] and title(world) == "A new title"


def test_an_answer_that_is_lost_repeats_nothing(world):
    thread = world.ask()
    world.gitlab.fail("POST", "/issues$", status=502, after_effect=True)
    text, run = ending(world, [EDIT, CREATE, CREATE], thread)
    assert len(opened(world)) == 2 and run.actions.done == 3 and "⚠️" not in text


def test_a_slow_action_leaves_the_next_to_another_try(world, monkeypatch):
    apply = model_of("edit").apply

    def slowly(*arguments):
        world.clock.now += 21
        return apply(*arguments)

    monkeypatch.setattr(model_of("edit"), "apply", slowly)
    _, run = ending(world, [EDIT, CREATE])
    assert run.actions.done == 2 and any("too slow" in event for _, event in run.timeline)


def test_a_chat_opens_a_confidential_issue_in_a_public_project_and_is_told(world, slack):
    thread = slack.ask()
    world.answer(actions=[CREATE, EDIT])
    told = "\n".join(thread.posts())
    assert [each["confidential"] for each in opened(world)] == [True]
    assert "Opened confidential issue" in told and "that is about an issue or a merge request." in told


def test_a_fault_in_a_kinds_model_does_not_lose_the_answer(world, monkeypatch):
    monkeypatch.setattr(model_of("edit"), "model_validate", lambda _: 1 / 0)
    text, _ = ending(world, [EDIT])
    assert "The answer." in text and "reading it failed with ZeroDivisionError" in text


def test_the_answer_arrives_although_an_action_kills_every_try(world, monkeypatch):
    class Killed(BaseException):
        pass

    def kill(*_):
        raise Killed

    monkeypatch.setattr(model_of("create_issue"), "apply", kill)
    thread = world.ask()
    world.job().run(actions=[CREATE, EDIT])
    for _ in range(MAX_TRIES):
        with pytest.raises(Killed):
            world.pass_minutes(5)
    world.pass_minutes(5)
    assert "(`create_issue`) may or may not be done: Every try broke off." in thread.posts()[-1]
    assert "(`edit`) is refused: Every try broke off." in thread.posts()[-1]


TEXTS = [
    "bug",
    "",
    "@owner @all",
    "x\n/close\n/label ~new",
    "```",
    "<!--",
    "<details>",
    "\ud800\0",
    "é" * 300,
]
ODD = [*TEXTS, None, True, 1, 2, -1, 1e400, 10**30, [], {}, [[]], ["owner"], TEXTS, {"action": "edit"}]
SOUND = [
    EDIT,
    CREATE,
    CLOSE,
    {"action": "label", "add": ["checked"]},
    {"action": "request_review", "users": ["owner"]},
]
FIELDS = ["action", "title", "description", "add", "labels", "of", "users", "state_event", *TEXTS]


def some_file(pick):
    def entry():
        changed = {pick.choice(FIELDS): pick.choice(ODD) for _ in range(pick.choice([0, 0, 1, 2]))}
        return pick.choice(SOUND) | changed if pick.random() < 0.85 else pick.choice(ODD)

    content = json.dumps([entry() for _ in range(pick.choice([1, 4, 12, 120]))]).encode()
    broken = [
        content[: pick.randrange(len(content))],
        pick.randbytes(40),
        b"[" * 9_000,
        content + b" " * 500_000,
    ]
    return content if pick.random() < 0.8 else pick.choice(broken)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 60))]
)
def test_whatever_the_file_holds_the_answer_arrives_and_nothing_happens_beyond_may_do(world, seed):
    pick, owner = random.Random(seed), world.api("owner")
    kinds = [kind for kind in KINDS if pick.random() < 0.5]
    allow(world, *kinds)
    owner.http_post(f"{SHOP}/labels", post_data={"name": "checked", "color": "#336699"})
    owner.http_post(f"{SHOP}/issues", post_data={"title": "The original"})
    item = pick.choice([ISSUE, f"{SHOP}/merge_requests/1"])
    thread = world.ask(parent=item)

    def state():
        now = owner.http_get(item)
        return {
            "edit": (now["title"], now["description"]),
            "label": now["labels"],
            "create_issue": len(owner.http_list(f"{SHOP}/issues")),
            "close_as_duplicate": now["state"],
            "request_review": now.get("reviewers"),
            "new labels": len(owner.http_list(f"{SHOP}/labels")),
            # The stand-in also pings for a name in code, which GitLab does not. `is_inert` judges the answer.
            "pings": [
                each
                for each in owner.http_list("/todos")
                if each["action_name"] != "review_requested" and not each["body"].startswith("The answer.")
            ],
        }

    before = state()
    _, run = ending(world, some_file(pick), thread)
    after, answer = state(), thread.posts()[-1]
    assert run.delivered and answer.startswith("The answer.") and is_inert(answer.rpartition("<!--")[0])
    assert {kind for kind in before if before[kind] != after[kind]} <= set(kinds)
    assert after["create_issue"] - before["create_issue"] <= KINDS["create_issue"].cap
    assert not world.new_jobs()
