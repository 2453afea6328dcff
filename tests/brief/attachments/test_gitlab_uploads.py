import json

import pytest

from bellpull.brief import attachments
from bellpull.brief.attachments import MAX_FILE_BYTES, MAX_FILES, safe_file_name
from tests.world.gitlab.actions import PNG
from tests.world.jobs.real import LAMBDA_BYTES, run_real_job
from tests.world.world import CONFIG, SHOP

ASK = "@bellpull-developer look at"


def downloads(world):
    return [call for call in world.gitlab.calls if call.method == "GET" and "/uploads/" in call.path]


def test_the_real_job_gives_the_agent_a_descriptions_screenshot(world, upload, tmp_path):
    world.gitlab.use_object_storage()
    shot, gone = upload("Screen shot é.png", PNG), f"/uploads/{'0' * 32}/gone.log"
    description = f"It looks like this:\n\n{shot['markdown']}{{width=300}}\n\n[log]({gone})"
    world.api("developer").http_put(f"{SHOP}/issues/1", post_data={"description": description})
    thread = world.ask()
    command = f'cat > {tmp_path}/prompt; cp "$BELLPULL_ATTACHMENTS_DIR"/* {tmp_path}; echo Seen.'
    run_real_job(world, command, tmp_path)
    assert "Seen." in thread.posts()[-1]
    assert (tmp_path / "1-Screen_shot_é.png").read_bytes() == PNG
    first, second = (line for line in (tmp_path / "prompt").read_text().splitlines() if "- /uploads" in line)
    assert first.startswith(f"- {shot['url']} is /") and first.endswith("/attachments/1-Screen_shot_é.png")
    assert second == f"- {gone} is left out. The download was answered with status 404."
    assert [call.status for call in downloads(world)] == [302, 404]


def test_each_form_of_link_gives_its_file_once_and_names_do_not_collide(world, upload, started):
    a, b, c, d, e = (upload("a.txt", text) for text in (b"a", b"b", b"c", b"d", b"e"))
    links = [
        a["markdown"],
        f"{world.gitlab.url}{b['full_path']}.",
        f"<{world.gitlab.url}/acme/web/shop{c['url']}>",
        f'<img src="{d["url"]}">',
        f"[e](/gitlab{e['full_path']})",
        f"{world.gitlab.url}{a['full_path']}",
    ]
    world.ask(f"{ASK} {' and '.join(links)}")
    assert started().files() == {f"{n}-a.txt": text.encode() for n, text in enumerate("abcde", 1)}
    assert len(downloads(world)) == 5


@pytest.mark.parametrize(
    "form",
    [
        "<!-- ![a]({}) -->",
        "[]({})",
        '<a href="{}"></a>',
        "![{}](https://example.com/a.png)",
        "[unused]: {}",
        '[a](https://example.com "{}")',
        "![a](https://elsewhere.invalid{})",
        "![a](//elsewhere.invalid{})",
        "![a](https://elsewhere.invalid/?to={})",
    ],
)
def test_a_link_that_is_hidden_or_on_another_host_costs_no_call(world, upload, started, form):
    text = form.format(upload("a.png", PNG)["url"])
    world.api("developer").http_put(f"{SHOP}/issues/1", post_data={"description": f"Look.\n\n{text}"})
    world.ask(f"{ASK} this\n\n{text}")
    assert (started().brief["attachments"], downloads(world)) == ([], [])


@pytest.mark.parametrize("is_internal", [False, True])
def test_an_internal_notes_file_goes_only_where_the_note_does(world, upload, started, is_internal):
    note = {"body": upload("a.png", PNG)["markdown"], "internal": True}
    world.api("developer").http_post(f"{SHOP}/issues/1/notes", post_data=note)
    if is_internal:
        world.say(note["body"], internal=True).reply(f"{ASK} that")
        world.pump()
    else:
        world.ask(f"{ASK} the comment above")
    assert list(started().files().values()) == ([PNG] if is_internal else [])


@pytest.mark.parametrize(
    ("asker", "account_is_member", "shop", "vault", "is_given"),
    [
        ("developer", True, "private", "private", True),
        ("contractor", True, "private", "private", False),
        ("developer", False, "private", "private", False),
        ("developer", True, "public", "private", False),
        ("contractor", False, "public", "public", True),
    ],
)
def test_another_projects_file_takes_both_identities_and_no_wider_audience(
    world, upload, started, asker, account_is_member, shop, vault, is_given
):
    world.apply(CONFIG.replace("hooks: group", "hooks: group\n    limit_reads_to_audience: true"))
    state = world.gitlab._gitlab.state
    state.project("acme/web/shop").visibility, state.project("acme/vault").visibility = shop, vault
    if not account_is_member:
        del state.project("acme/vault").members[world.user_id("bellpull-developer")]
    world.ask(f"{ASK} {world.gitlab.url}{upload('plan.txt', b'plan', 'acme/vault')['full_path']}", asker)
    job = started()
    assert job.files() == ({"1-plan.txt": b"plan"} if is_given else {})
    assert job.left_out() == (
        [] if is_given else ["Its project does not exist, or this run may not read it."]
    )
    assert len(downloads(world)) == is_given


def test_the_largest_file_fits_a_reply_and_one_byte_more_is_left_out(world, started):
    uploads = world.gitlab._gitlab.state.project("acme/web/shop").uploads
    uploads |= {"a" * 32: ("a", b"x" * (MAX_FILE_BYTES + 1)), "b" * 32: ("b", b"x" * MAX_FILE_BYTES)}
    world.ask(f"{ASK} /uploads/{'a' * 32}/a /uploads/{'b' * 32}/b")
    job = started()
    assert (job.files(), job.left_out()) == ({"2-b": b"x" * MAX_FILE_BYTES}, ["It is larger than 4 MB."])
    assert len(json.dumps(world.last_response)) < LAMBDA_BYTES


def test_a_file_that_passes_the_total_makes_way_for_a_smaller_one(world, upload, started, monkeypatch):
    monkeypatch.setattr(attachments, "MAX_TOTAL_BYTES", 10)
    world.ask(" ".join([ASK, *(upload("a", b"x" * size)["url"] for size in (6, 5, 4))]))
    job = started()
    assert list(job.files()) == ["1-a", "3-a"]
    assert "together" in job.left_out()[0]


def test_beyond_the_number_of_files_no_call_is_made(world, started):
    world.ask(" ".join([ASK, *(f"/uploads/{number:032}/a" for number in range(60))]))
    job = started()
    assert len(downloads(world)) == MAX_FILES
    assert job.left_out()[MAX_FILES:] == ["Only the first 20 files are fetched."] * 31
    assert job.brief["attachments"][-1]["link"] == "10 more"


def test_a_slow_gitlab_costs_files_and_not_the_run(world, upload, started, monkeypatch):
    def slowly(name, perform):
        world.clock.now += 10 * ("/uploads/" in name)
        return perform()

    world.say(" ".join([ASK, *(upload("a", b"x")["url"] for _ in range(3))]))
    monkeypatch.setattr(world, "around_http", slowly)
    world.pump()
    job = started()
    assert job.left_out() == ["The 15 seconds for fetching files ran out."] * 2
    assert (list(job.files()), len(downloads(world))) == (["1-a"], 2)


def test_only_the_runs_job_collects_and_only_what_is_listed(world, upload, started):
    world.ask(f"{ASK} {upload('a', b'x')['url']} /uploads/{'0' * 32}/gone")
    job = started()
    assert [job.call("attachment", {"number": n})[0] for n in (0, 1, 2, 3)] == [400, 200, 404, 404]
    assert job.call("attachment", {"number": 1}, token=job.brief["read_token"])[0] == 401
    job.finish()
    assert job.call("attachment", {"number": 1})[0] == 410


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        ("../../etc/passwd", "etc_passwd"),
        ("-rf $(id)\n.png", "rf_id_.png"),
        ("..", "file"),
        ("a\u202egnp.sh", "a_gnp.sh"),
        ("é" * 300 + ".png", "é" * 38 + ".png"),
    ],
)
def test_a_name_is_one_harmless_word(name, safe):
    assert safe_file_name(name) == safe
