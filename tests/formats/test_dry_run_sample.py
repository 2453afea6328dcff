"""A stored dry run still opens as one. Never regenerate the sample: add another."""

from bellpull.cli.run.report import report_of
from tests.world.formats.sample_rows import only_run_of


def test_it_opens_with_its_identity_and_its_findings(bare_world):
    run = only_run_of(bare_world, "format_1_dry_run.jsonl")
    assert run.is_dry_run and run.launch.link.scoped_user_id == run.launch.user.id
    first = report_of(bare_world.services.store, run).review.findings[1]
    assert (first.text, first.code[0][0]) == ("This rounds down.", 3)
