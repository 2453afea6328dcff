"""A review that a push started still opens, with all that it stored. Never regenerate the sample: add another."""

from bellpull.store.review_memory import memory_key
from bellpull.trigger.limits import spend_counter
from bellpull.trigger.registry import ADAPTERS
from bellpull.trigger.results import result_of
from tests.world.formats.sample_rows import only_run_of

MERGE_REQUEST = "gitlab:/projects/101/merge_requests/1"


def test_the_run_opens_with_its_findings_files_commands_and_cost(bare_world):
    run, store = only_run_of(bare_world, "format_1_reviews.jsonl"), bare_world.services.store
    assert ADAPTERS[run.adapter_key].request_type.model_validate(run.request).event == "merge_request_push"
    assert (len(run.review.thread_ids), run.review.listed) == (1, 1)
    assert "A dead link." in result_of(store, run)
    on_diff, _ = store.review_of(run).findings
    assert (on_diff.line, on_diff.fixes[0].replacements[0].text) == (3, "pass")
    (file,) = store.briefs.get(run.id).attachments
    assert store.attachments.get(f"{run.id}#1", file.parts) == b"A log.\n"
    assert str(store.commands_of(run.id)) == "exit 2   make test"
    assert run.metered.models["gpt-5"].output_tokens == 100_000
    assert run.cost_usd == store.counters.spent(spend_counter(run.launch)) == 1


def test_what_the_next_review_needs_opens(bare_world):
    run, store = only_run_of(bare_world, "format_1_reviews.jsonl"), bare_world.services.store
    memory = store.review_memories.get(memory_key(run.launch))
    assert [said.text for said in memory.said] == ["This rounds down.", "A dead link."]
    assert store.last_runs.get(f"{MERGE_REQUEST}:code_review/v1").head == run.head_sha
    assert store.pushes.get(f"{MERGE_REQUEST}:{run.head_sha}").user.username == "developer"
    assert "bellpull-reviewer" in bare_world.services.config("acme/web/shop").answering("merge_request_push")
