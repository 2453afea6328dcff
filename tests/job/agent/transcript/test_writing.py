"""What a transcript makes of an agent's output. `tests/agents/test_transcripts.py` has the real agents."""

import json
import re
import tracemalloc

import pytest

from bellpull.job.agent.transcript.writing import STEP_BYTES, Transcript
from bellpull.job.redaction import Secrets

SECRET = 'Zq8"Wv/3ü Kx9!Tr5 Lm2#Yb7'
PIECES = ("Zq8", "Kx9", "Yb7")
CAP = 10_000


def transcript(*lines, cap=CAP, **options):
    made = Transcript(Secrets([SECRET]), cap, **options)
    for line in lines:
        made.add_line(json.dumps(line).encode())
    return made


def leaks(made):
    return [piece for piece in PIECES if piece in made.text()]


def says(text):
    return {"type": "assistant", "message": {"content": [{"type": "text", "text": text}]}}


def update(kind, /, **fields):
    return {"method": "session/update", "params": {"update": {"sessionUpdate": kind, **fields}}}


def chunk(text, kind="agent_message_chunk"):
    return update(kind, content={"type": "text", "text": text})


def without_times(made):
    return re.sub(r"\[\d+:\d\d\] ", "", made.text())


def test_a_secret_in_pieces_is_redacted_though_the_other_stream_comes_between():
    made = transcript()
    for byte in f"key: {SECRET[:5]}\x1b[1m{SECRET[5:]}.".encode():
        made.add_output(bytes([byte]))
        made.add_error(b"!")
    assert made.text().startswith("=== Standard output ===\nkey: [redacted].\n\n=== Standard error ===\n!!!")


@pytest.mark.parametrize(
    "escaped",
    [
        json.dumps(SECRET),
        json.dumps(SECRET, ensure_ascii=False),
        json.dumps(SECRET).replace("/", "\\/"),
        json.dumps(json.dumps(SECRET)),
    ],
)
def test_a_secret_in_json_is_redacted(escaped):
    made = transcript(says(escaped))
    made.add_output(escaped.encode())
    assert leaks(made) == [] and made.text().count("[redacted]") == 2
    assert re.search(r'\n"(\\")?\[redacted\](\\")?"$', made.text())


def test_a_secret_that_breaks_off_is_redacted():
    assert Secrets([SECRET]).redact_unfinished(SECRET[:6]) == SECRET[:6]
    assert Secrets(["abcdefghabcdefgh!"]).redact_unfinished("abcdefgh" * 2) == "[redacted]"
    for length in range(8, len(SECRET)):
        made = transcript()
        made.add_output(f"{SECRET[:8]}? {SECRET[:length]}".encode())
        assert made.text().endswith(f"{SECRET[:8]}? [redacted]")


def test_a_secret_in_chunks_of_a_message_is_redacted():
    lines = [each for letter in SECRET for each in (chunk(letter), update("usage_update"))]
    lines.insert(9, chunk("Hmm.", "agent_thought_chunk"))
    made = transcript(*lines, {"id": "session/prompt", "result": {}}, is_acp=True)
    assert without_times(made) == "=== Steps ===\nSays\n    [redacted]\nThinks\n    Hmm."


@pytest.mark.parametrize("filler", [b". ", b"\x1b[0m"], ids=["text", "codes that take no room"])
def test_no_cut_of_a_stream_leaves_a_part_of_a_secret(filler):
    longest = Secrets([SECRET]).longest
    for edge in (CAP // 2, CAP + longest):
        for before in range(edge - 90, edge + 10):
            padding = filler * (before // len(filler)) + b" " * (before % len(filler))
            made = transcript()
            made.add_output(padding + SECRET.encode() + b" " * 3 * CAP + SECRET.encode() + padding)
            assert leaks(made) == [], before


def test_no_cut_of_a_step_leaves_a_part_of_a_secret():
    for before in range(STEP_BYTES // 2 - 60, STEP_BYTES // 2):
        assert leaks(transcript(says(f"{'. ' * STEP_BYTES}"[:before] + SECRET + ". " * STEP_BYTES))) == []


def test_one_long_step_does_not_crowd_out_the_others():
    text = transcript(says("first " + "long " * 100_000 + "last"), says("Next."), cap=50_000).text()
    assert re.search(r"first long .*bytes are left out.* last\n.*Next\.$", text, re.S) and len(text) < 9_000


def test_a_flood_keeps_its_ends_within_the_cap_and_in_little_memory():
    made = transcript(*(says(f"Step {number}.") for number in range(1000)))
    made.add_error(b"The cause.")
    tracemalloc.start()
    made.add_output(b"START ")
    for _ in range(200):
        made.add_output(b"more text\n" * 10_000)
    made.add_output(b"END")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    text = made.text()
    assert CAP - 100 < len(text.encode()) <= CAP and peak < 1_000_000
    assert re.search(r"Step 0\..*left out.*Step 999\..*START.*19,99\d,\d+ bytes.*END.*The cause", text, re.S)


@pytest.mark.parametrize("secrets", [[], [SECRET]])
def test_the_mark_counts_all_that_a_stream_has_lost(secrets):
    made = Transcript(Secrets(secrets), CAP)
    made.add_output(b";" * 100_000)
    kept = made.text().count(";")
    assert kept > CAP - 100 and f"{100_000 - kept:,} bytes are left out" in made.text()


@pytest.mark.parametrize("is_acp", [False, True])
def test_a_line_of_any_shape_is_survived(is_acp):
    odd = {"method": "session/request_permission" if is_acp else "item/completed", "params": [1]}
    made = transcript(odd, is_acp=is_acp)
    for line in (b"", b'{"broken', b"A warning.", b"", b"\xff"):
        made.add_line(line)
    assert made.text().count("Not understood") == 2 and made.text().endswith("===\nA warning.\n\n\ufffd")


def test_a_command_that_hangs_is_shown_with_its_output_so_far():
    call = {"toolCallId": "1", "kind": "execute", "status": "pending", "rawInput": {"command": "make"}}
    so_far = [{"type": "content", "content": {"type": "text", "text": "Building"}}]
    lines = [update("tool_call", **call), update("tool_call_update", toolCallId="1", content=so_far)]
    shown = "=== Steps ===\n[…] Runs\n    make\n[…] No result yet\n    Building"
    assert transcript(*lines, is_acp=True).text() == shown


def test_the_lines_of_codex_exec_are_read_too():
    command = {"type": "command_execution", "command": "ls", "aggregated_output": "a\nb\n", "exit_code": 0}
    change = {"id": "3", "type": "file_change", "changes": [{"path": "a", "kind": "update"}]}
    made = transcript(
        {"type": "item.started", "item": command},
        {"type": "item.completed", "item": command},
        {"type": "item.completed", "item": change},
        {"type": "turn.failed", "error": {"message": "No quota."}},
    )
    assert without_times(made).splitlines()[1:] == [
        *("Runs", "    ls", "Result, exit 0", "    a", "    b"),
        *("Uses file_change", "    changes: path: a", "    kind: update", "Error", "    No quota."),
    ]
