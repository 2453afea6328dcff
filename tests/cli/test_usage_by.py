"""`bellpull usage --by` and `--csv`."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import xml.etree.ElementTree as ET

import pytest

from bellpull.cli.usage.bars import show_breakdown
from bellpull.cli.usage.breakdown import Breakdown, SumBy
from bellpull.cli.usage.spreadsheet import write_csv
from bellpull.domain import User
from tests.world.formats.sample_rows import SAMPLES, put_row
from tests.world.world import CONFIG, SHOP

OWN_FLOWS = """\
      audit: {service_account: bellpull-reviewer}
      docs: {service_account: bellpull-developer}
flows:
  audit: {instructions: Audit., triggers: [mention]}
  docs: {instructions: Write., triggers: [mention]}
"""
SUMMED = ("runs", "minutes", "cost_usd", "runs_without_cost", "input_tokens", "output_tokens")
DAY, NEW_YEAR = 86_400, 1_767_225_600  # 2026, in UTC.
RISKY = ["=1+1", "+1", "-1", "@SUM(1)", "\t=1", "\r=1", " =1", "1e5", "007", "3-4", "1/2", "50%", ".5", "'a"]
RISKY += ["true", "FALSE", "mar-1", "May/2", "sept2", "december.25", "#N/A"]
PLAIN = ["acme/web", "marcus1", "may", "trueman", "e5", "inf", "nan", 'a,"b"', "a-1"]


def spend(world, account, cost, username="developer", parent=f"{SHOP}/issues/1"):
    world.ask(f"@bellpull-{account} look", username=username, parent=parent)
    job = world.job()
    job.start()
    world.clock.now += 30
    job.finish(cost_usd=cost)
    world.pump()
    return world.workflow(job.run_id)


def rows(command, *options):
    return json.loads(command("usage", "--json", *options).stdout)


def assert_totals_agree(command):
    plain = rows(command, "--days", "90")
    for by in SumBy:
        parts = rows(command, "--days", "90", "--by", by)
        for key in SUMMED:
            rounding = 0.05 * len(plain) if key == "minutes" else 0.0001
            assert sum(row[key] for row in parts) == pytest.approx(
                sum(row[key] for row in plain), abs=rounding
            )
    return sum(row["runs"] for row in plain)


@pytest.fixture
def run(world):
    return spend(world, "developer", 1)


def like(run, name="a", cost=1, number=1, **fields):
    launch = run.launch.model_copy(update={"user": User(id=number, username=name)})
    return run.model_copy(update={"launch": launch, "cost_usd": cost, **fields})


def by_user(run, costs):
    runs = [like(run, name, cost, number) for number, (name, cost) in enumerate(costs.items())]
    return Breakdown(runs, 0, SumBy.USER)


@pytest.mark.slow
def test_each_way_of_summing_has_the_same_total_and_own_flows_have_their_own_rows(world, command):
    spend(world, "developer", 0.25)
    world.apply(CONFIG.partition("      developer/v1")[0] + OWN_FLOWS)
    spend(world, "reviewer", 2, "owner")
    spend(world, "reviewer", None, "owner")
    spend(world, "developer", 0.5, parent="/projects/acme%2Fvault/issues/1")
    world.ask(username="guest")
    world.gitlab.calls.clear()

    def costs(by):
        return [(row[by], row["runs"], row["cost_usd"]) for row in rows(command, "--by", by)]

    assert costs("flow") == [("audit", 2, 2), ("docs", 1, 0.5), ("developer/v1", 1, 0.25)]
    assert costs("user") == [("owner", 2, 2), ("developer", 2, 0.75)]
    assert costs("project") == [("acme/web/shop", 3, 2.25), ("acme/vault", 1, 0.5)]
    assert world.gitlab.calls == [] and assert_totals_agree(command) == 4
    own = rows(command)[0]
    assert (own["feature_id"], own["runs"]) == ("duo_custom_flow", 3)
    assert [(each["name"], each["runs"]) for each in own["own_flows"]] == [("audit", 2), ("docs", 1)]
    assert "audit 2 1 0 0 $2.00+" in " ".join(command("usage").stdout.split())
    assert "Total 4 2 0 0 $2.75+" in " ".join(command("usage", "--by", "day").stdout.split())
    assert command("usage", "--csv").stdout.splitlines()[:2] == [
        "flow,runs,minutes,cost_usd,runs_without_cost,input_tokens,output_tokens,unpriced_tokens",
        "audit,2,1.0,2.000000,1,0,0,0",
    ]


@pytest.mark.parametrize("sample", ["format_1.jsonl", "24fb988_every_kind.jsonl", "24fb988_open_runs.jsonl"])
def test_no_run_of_an_earlier_release_is_lost(world, command, monkeypatch, sample):
    entries = [json.loads(line) for line in (SAMPLES / sample).read_text().splitlines()]
    for row in (each["row"] for each in entries if "row" in each and each["row"]["sk"]["S"] == "run"):
        put_row(world, row)
    stored = list(world.services.store.runs.since(0))
    monkeypatch.setattr("bellpull.store.runs.Runs.since", lambda *_: iter(stored))
    monkeypatch.setattr(
        "bellpull.cli.usage.time", type("Stopped", (), {"time": lambda: stored[0].created_at})
    )
    with_jobs = [run for run in stored if run.job and run.launch.feature_id != "live_check"]
    assert assert_totals_agree(command) == len(with_jobs) > 0
    assert command("runs", "list").exit_code == 0


def test_days_are_in_order_and_those_between_are_not_skipped(run, capsys):
    runs = [like(run, created_at=NEW_YEAR + seconds) for seconds in (DAY, -1, -DAY)]
    days = [(row["day"], row["runs"]) for row in Breakdown(runs, 0, SumBy.DAY).rows()]
    assert days == [("2025-12-31", 2), ("2026-01-01", 0), ("2026-01-02", 1)]
    cells = csv.DictReader(io.StringIO(written(Breakdown(runs[:2], 0, SumBy.DAY), capsys)))
    assert [(row["day"], row["cost_usd"]) for row in cells] == [
        ("2025-12-31", "1.000000"),
        ("2026-01-01", "0.000000"),
        ("2026-01-02", "1.000000"),
    ]


def test_a_renamed_user_has_one_row_under_the_newest_name(run):
    (row,) = Breakdown([like(run, "new"), like(run, "old")], 0, SumBy.USER).rows()
    assert (row["user"], row["runs"]) == ("new", 2)


def test_with_no_runs_each_form_is_still_whole(world, command):
    assert command("usage", "--by", "day").stdout == "Nothing ran in the last 30 days.\n"
    assert rows(command, "--by", "day") == []
    assert command("usage", "--by", "day", "--csv").stdout.startswith("day,runs,")
    assert "not both" in command("usage", "--csv", "--json").message


@pytest.fixture
def shown(capsys, monkeypatch):
    def shown(breakdown, columns, terminal=True):
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
        capsys.readouterr()
        show_breakdown(breakdown)
        return re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)

    return shown


def bars(text):
    return [len(bar) for bar in re.findall("█+", text)]


def test_bars_are_in_proportion_and_a_small_cost_is_not_nothing(run, shown):
    text = shown(by_user(run, {"a": 8, "b": 2, "c": 0.001, "d": None}), 120)
    assert bars(text) == [40, 10, 1] and "<$0.01" in text and "? not known" in text


def test_with_no_cost_at_all_the_bars_count_runs(run, shown):
    text = shown(
        Breakdown([like(run, "a", 0), like(run, "a", 0), like(run, "b", None, 2)], 0, SumBy.USER), 120
    )
    assert bars(text) == [40, 20] and "by runs" in text


def test_a_long_name_folds_to_leave_room_for_bars_but_not_in_a_pipe(run, shown):
    breakdown = by_user(run, {"n" * 90: 1234.5})
    text = shown(breakdown, 80)
    assert max(map(len, text.splitlines())) <= 80 and bars(text) == [10]
    narrow, piped = shown(breakdown, 30), shown(breakdown, 80, terminal=False)
    assert bars(narrow) == bars(piped) == [] and narrow.count("$1,234.50") == 2 and "n" * 90 in piped


def written(breakdown, capsys):
    capsys.readouterr()
    write_csv(breakdown)
    return capsys.readouterr().out


def test_only_a_name_that_could_be_converted_gets_an_apostrophe(run, capsys):
    text = written(by_user(run, dict.fromkeys(RISKY + PLAIN)), capsys)
    cells = list(csv.DictReader(io.StringIO(text)))
    assert {row["user"] for row in cells} == {*PLAIN, *(f"'{name.lstrip(chr(13))}" for name in RISKY)}
    assert {row["cost_usd"] for row in cells} == {""} and "\r" not in text


@pytest.mark.skipif(not shutil.which("ssconvert"), reason="This needs Gnumeric.")
def test_gnumeric_reads_names_as_text_and_figures_as_numbers(run, capsys, tmp_path):
    (tmp_path / "usage.csv").write_text(written(by_user(run, dict.fromkeys(RISKY + PLAIN, 0.00002)), capsys))
    convert = ["ssconvert", "--export-type=Gnumeric_XmlIO:sax:0", "usage.csv", "usage.xml"]
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "GSETTINGS_BACKEND": "memory"}
    subprocess.run(convert, cwd=tmp_path, env=environment, check=True, capture_output=True)
    cells = [
        cell for cell in ET.parse(tmp_path / "usage.xml").iterfind(".//{*}Cell") if cell.get("Row") != "0"
    ]
    text, number = "60", "40"
    names = {(cell.text, cell.get("ValueType")) for cell in cells if cell.get("Col") == "0"}
    assert names == {(name.lstrip("\r"), text) for name in RISKY + PLAIN}
    assert {cell.get("ValueType") for cell in cells if cell.get("Col") != "0"} == {number}
