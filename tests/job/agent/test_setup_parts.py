"""The parts of set-up on demand that decide who may call it, what it gets, and whose a file is."""

import json
import os
import socket
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from bellpull.brief.environment import _can_call_setup
from bellpull.catalog.config import Agent
from bellpull.job import agent_user
from bellpull.job.agent.activity import AgentActivity
from bellpull.job.agent.setup_calls import SetupCalls
from bellpull.job.agent.setup_try import SetupTries, export_script
from bellpull.job.hand_in.checkout_state import CheckoutState
from bellpull.job.hand_in.private_git import ABSENT, PLAIN, GitEntry
from bellpull.job.hand_in.setup_files import SetupFiles
from bellpull.job.isolation import BesideAgent
from bellpull.job.loopback import listen_on_loopback

CLONED, MINE, FIRST, SECOND = (GitEntry(PLAIN, digit * 40) for digit in "1234")


@pytest.mark.parametrize(
    ("agent", "can_call"),
    [
        ({"preset": "codex"}, True),
        ({"command": "an-agent", "protocol": "acp"}, True),
        ({"command": "an-agent  # bellpull-tool setup"}, True),
        ({"command": "ruff check"}, False),
        ({"preset": "codex", "command": "ruff check"}, False),
    ],
)
def test_set_up_waits_only_for_an_agent_that_can_call_it(agent, can_call):
    assert _can_call_setup(Agent.model_validate(agent)) is can_call


@pytest.mark.parametrize("token", ["right", "wrong", None])
def test_a_call_needs_the_token(token):
    calls = SetupCalls(listen_on_loopback(), lambda keep, _: (0, keep))
    offer = json.loads(calls.address())
    call = {"token": offer["token"] if token == "right" else token, "keep": ["a"]}
    with calls.serving(), socket.create_connection(tuple(offer["address"]), timeout=5) as connection:
        connection.sendall(json.dumps(call).encode() + b"\n")
        assert connection.recv(100) == (b'[0, ["a"]]' if token == "right" else b"")


def test_set_up_loses_only_the_address_that_the_agent_has_in_another_form():
    own = {b"OPENAI_BASE_URL": b"relay", b"no_proxy": b"relay"}
    tries = SimpleNamespace(agents_own=own, _tools=b"/tool", _no_tools=b"/none")
    kept = {b"ANTHROPIC_BASE_URL": b"open", b"no_proxy": b"a"}
    given = {**kept, b"OPENAI_BASE_URL": b"behind", b"PATH": b"/tool:/bin"}
    assert SetupTries._fitted(tries, given) == {**kept, b"PATH": b"/none:/bin"}


@pytest.mark.parametrize("is_limited", [True, False])
def test_beside_the_agent_only_the_new_process_changes_its_user(is_limited):
    user, places = MagicMock(), []
    namespace = SimpleNamespace(call=lambda work: places.append("inside") or work())
    descendants = SimpleNamespace(start_spared=lambda start: start())
    confinement = BesideAgent(user, descendants, [], namespace if is_limited else None)
    assert confinement.start(lambda prepare: prepare) is user.become
    assert (places, user.mock_calls) == (["inside"] * is_limited, [])


def test_the_new_process_takes_all_the_agents_ids(monkeypatch):
    user, system = agent_user.AgentUser(), MagicMock()
    monkeypatch.setattr(agent_user, "os", system)
    user.become()
    own = user.id
    assert [call[:2] for call in system.mock_calls] == [
        ("fchown", (1, own, own)),
        ("fchown", (2, own, own)),
        ("setgroups", ([],)),
        ("setresgid", (own, own, own)),
        ("setresuid", (own, own, 0)),
    ]


def test_a_shell_reads_each_export_as_text():
    wanted = {b"SAME": b"1", b"TEXT": b"'$(echo no)\n\xff", b"BASH_FUNC_f%%": b"() { :; }", b"PATH": b"/new"}
    script = export_script({b"SAME": b"1"}, wanted) + b'printf "%s|" "$SAME" "$TEXT" "$PATH"'
    printed = subprocess.check_output(["sh", "-ec", script], env={"PATH": os.defpath})
    assert printed == b"|'$(echo no)\n\xff|/new:" + os.defpath.encode() + b"|"


def test_an_agent_that_reports_its_steps_may_have_edited_the_files_that_it_named():
    activity = AgentActivity(reports_steps=True)
    line = json.dumps({"command": "cd src\napp.py", "file_path": "/checkout/café menu.md"}).encode()
    activity.hear(line[:24])
    activity.hear(line[24:])
    named = {b"src/app.py", "café menu.md".encode()}
    assert activity.may_have_edited(dict.fromkeys([*named, b"src/deps.lock", b"my-app.py"], 0)) == named


def test_a_name_counts_without_its_folder():
    activity = AgentActivity(reports_steps=True)
    activity.hear(b"app.py")
    assert activity.may_have_edited({b"src/app.py": 0}) == {b"src/app.py"}


def test_any_other_may_have_edited_those_that_changed_while_it_did_not_wait():
    activity = AgentActivity(reports_steps=False)
    activity.begin_wait()[:] = 10, 20
    activity.begin_wait()
    times = {b"early": 9, b"start": 10, b"end": 20, b"between": 21, b"now": time.time()}
    assert activity.may_have_edited(times) == {b"early", b"between"}


def state(changed, **left_out):
    return CheckoutState(
        "tree", "objects", changed, {}, {name.encode(): why for name, why in left_out.items()}
    )


def test_each_try_keeps_the_agents_last_version_of_a_file():
    files = SetupFiles()
    before = state({b"lock": (CLONED, MINE), b"again": (CLONED, MINE)}, pipe="unreadable")
    left = {b"lock": (MINE, FIRST), b"again": (MINE, FIRST)}
    left |= dict.fromkeys((b"made", b"taken", b"reset"), (ABSENT, FIRST))
    files.add(before, state(left, pipe="unreadable", socket="unreadable"), set())
    assert (files.agents_versions, files.left_out) == (
        {b"lock": MINE, b"again": MINE},
        {b"socket": "unreadable"},
    )

    before = state({b"lock": (CLONED, FIRST), b"made": (ABSENT, FIRST), b"reset": (ABSENT, MINE)})
    left = dict.fromkeys((b"lock", b"made", b"taken"), (FIRST, SECOND))
    left |= {b"again": (CLONED, SECOND), b"reset": (MINE, SECOND)}
    files.add(before, state(left), {b"taken"})
    assert files.entries == dict.fromkeys((b"lock", b"again", b"made", b"reset"), SECOND)
    assert (files.agents_versions, files.objects) == ({b"lock": MINE, b"reset": MINE}, [Path("objects")] * 2)
    assert [files.give_to_agent(b"lock"), files.give_to_agent(b"lock")] == [True, False]
    assert files.agents_versions == {b"reset": MINE}


@pytest.mark.parametrize(
    ("earlier", "unattended", "doubtful"),
    [
        ({}, set(), set()),
        ({}, {b"lock", b"made"}, {b"lock"}),
        ({b"made": (ABSENT, FIRST)}, set(), set()),
        ({b"made": (ABSENT, FIRST), b"other": (CLONED, MINE)}, set(), {b"lock"}),
        ({b"made": (ABSENT, MINE)}, set(), {b"lock", b"made"}),
    ],
)
def test_a_change_is_in_doubt_if_the_agent_had_begun_and_the_file_is_not_set_ups_own(
    earlier, unattended, doubtful
):
    files, (_, made) = SetupFiles({b"made": FIRST}), earlier.get(b"made", (ABSENT, ABSENT))
    files.doubt(state(earlier), state({b"lock": (CLONED, SECOND), b"made": (made, SECOND)}), unattended)
    assert files.doubtful == doubtful
