"""What agents ordinarily do to files, from the real job script to a fresh clone."""

import hashlib
import os

import pytest

pytestmark = pytest.mark.slow

FIX = "echo fixed >>README.md\n"
TOOL_CACHES = """
mkdir -p shop/__pycache__ node_modules/left-pad .pytest_cache any-name/bin
touch shop/__pycache__/prices.pyc node_modules/left-pad/index.js .pytest_cache/state .DS_Store
touch any-name/pyvenv.cfg any-name/bin/activate; ln -s /usr/bin/python3 any-name/bin/python
git worktree add -q --detach second
"""
PICTURE = b"\x89PNG picture"
POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{hashlib.sha256(PICTURE).hexdigest()}\nsize {len(PICTURE)}\n"
ADD_SUBMODULE = f"""
git config -f .gitmodules submodule.lib.path lib; git config -f .gitmodules submodule.lib.url https://lib.invalid/
mkdir lib; git update-index --add --cacheinfo 160000,{"1" * 40},lib
"""
# As if the submodule had been checked out, from a repository in the home folder.
FILL_SUBMODULE = """
git config --global user.name Agent; git config --global user.email agent@example.com
git init -q ~/lib; echo one >~/lib/code; git -C ~/lib add .; git -C ~/lib commit -qm One
git clone -q ~/lib lib
"""


def test_a_line_of_a_large_lock_file_a_moved_folder_a_link_and_a_submodule_are_committed(team):
    team.push(f"""seq -f 'package-%g==1.0' 125000 >big.lock; test $(wc -c <big.lock) -gt 2200000
        mkdir old; for n in $(seq 201); do echo $n >old/$n; done {ADD_SUBMODULE}""")
    team.ask(f"""sed -i 's/^package-7==1.0/package-7==2.0/' big.lock; mv old new; ln -s README.md link
        git update-index --cacheinfo 160000,{"2" * 40},lib""")
    moves = [f"R100 old/{number} new/{number}" for number in range(1, 202)]
    assert sorted(team.changed()) == sorted(["M big.lock", "M lib", "A link", *moves])
    found = team.judge("git diff --numstat HEAD^ -- big.lock; readlink link; git rev-parse HEAD:lib")
    assert found.splitlines() == ["1\t1\tbig.lock", "README.md", "2" * 40]
    assert "Left out" not in team.answer


def test_line_ends_are_stored_as_git_would_store_them(team):
    team.push(r"echo '*.bat text eol=crlf' >.gitattributes; printf 'one\r\ntwo\r\n' >build.bat")
    team.ask(r"printf 'one\r\ntwo\r\nthree\r\n' >build.bat")
    assert team.judge("git show HEAD:build.bat") == "one\ntwo\nthree"


def test_a_file_that_was_stored_against_its_attributes_is_no_change(team):
    team.push(r"printf 'one\r\n' >dos.txt; git add dos.txt; git commit -qm Dos; touch other")
    team.in_clone("echo '* text' >.gitattributes; git add .gitattributes; git commit -qm Text; git push -q")
    team.ask("touch dos.txt")
    assert "changes" not in team.sent


@pytest.mark.parametrize("then", ["", "git commit -qm Work"], ids=["staged", "committed"])
def test_what_the_agent_has_added_or_untracked_counts_whatever_is_ignored(team, then):
    team.push("touch old.log; git add old.log; echo '*.log' >.gitignore")
    team.ask(f"""mkdir node_modules; echo a >fixture.log; echo b >run.log; echo c >node_modules/patched.js
        git add -f fixture.log node_modules; git rm -q --cached old.log; {then}""")
    assert team.changed() == ["A fixture.log", "A node_modules/patched.js", "D old.log"]


def test_an_answer_that_leaves_tool_caches_opens_no_merge_request(team):
    team.push("rm -f .gitignore; touch other")
    team.ask(TOOL_CACHES)
    assert (team.requests, "changes" in team.sent, "commit" in team.answer) == ([], False, False)


@pytest.mark.parametrize("then", ["", "git add -A; git commit -qm Work"], ids=["left", "committed"])
def test_a_fix_among_tool_caches_goes_in_alone(team, then):
    team.push("rm -f .gitignore; touch other")
    team.ask(FIX + TOOL_CACHES + then)
    assert (team.changed(), team.left_out()) == (["M README.md"], {})


def test_a_tracked_folder_is_source_whatever_its_name(team):
    team.push("mkdir -p node_modules fixture; touch node_modules/a.js fixture/pyvenv.cfg")
    team.ask(
        "echo b >node_modules/b.js; git add node_modules/b.js; echo c >node_modules/c.js; date >fixture/d"
    )
    assert team.changed() == ["A fixture/d", "A node_modules/b.js", "A node_modules/c.js"]


def test_what_cannot_be_committed_is_named_and_the_rest_goes_in(team):
    team.push("echo '*.png filter=lfs -text' >.gitattributes; echo '*.sock' >.gitignore; echo kept >data")
    team.ask(f"""{FIX} echo picture >logo.png; head -c 4100000 /dev/urandom >data; mkfifo pipe ignored.sock
        truncate -s 2G huge; git init -q nested; touch nested/file .GIT""")
    assert team.changed() == ["M README.md"]
    assert team.left_out() == {
        ".GIT": "it could not be read.",
        "data": "it is too large.",
        "huge": "it is too large.",
        "logo.png": "it belongs in Git LFS, which I cannot upload to.",
        "nested": "it is a repository of its own.",
        "pipe": "it could not be read.",
    }


def test_a_locked_file_or_folder_is_named_and_not_taken_as_deleted(team):
    (team.folder / "locked").touch(mode=0)
    if os.access(team.folder / "locked", os.R_OK):
        pytest.skip("This user reads every file.")
    team.ask(f"{FIX} touch secret; chmod 0 secret shop")
    assert team.changed() == ["M README.md"] and {"secret", "shop"} <= team.left_out().keys()


def test_an_lfs_file_that_was_downloaded_and_moved_keeps_its_pointer(team):
    team.push(f"echo '*.png filter=lfs -text' >.gitattributes; printf '{POINTER}' >a.png")
    team.ask(r"printf '\211PNG picture' >a.png; mv a.png b.png")
    assert (team.changed(), team.left_out()) == (["R100 a.png b.png"], {})


def test_a_submodule_moves_to_a_published_commit_and_its_edits_are_named(team):
    team.push(ADD_SUBMODULE)
    team.ask(f"{FILL_SUBMODULE} echo two >>lib/code; touch lib/new lib/a.pyc; git -C lib rev-parse HEAD")
    assert team.changed() == ["M lib"] and team.judge("git rev-parse HEAD:lib") in team.answer
    assert list(team.left_out()) == ["lib/code", "lib/new"]


@pytest.mark.parametrize(
    "work",
    [f"{FILL_SUBMODULE} echo two >>lib/code; git -C lib commit -qam Two; git add lib", "echo two >lib/code"],
    ids=["committed there", "never checked out"],
)
def test_a_submodule_never_moves_to_a_commit_that_only_the_job_has(team, work):
    team.push(ADD_SUBMODULE)
    team.ask(FIX + work)
    assert (team.changed(), list(team.left_out())) == (["M README.md"], ["lib/code"])


def test_a_change_over_the_limits_is_refused_and_its_patch_is_kept(team):
    team.ask("mkdir many; cd many; seq 5001 | xargs touch")
    assert (team.requests, "objects" in team.sent) == ([], False)
    assert "more than 5,000 paths" in team.answer and "Their patch is kept" in team.answer


def test_uncommitted_work_in_a_second_worktree_is_named(team):
    team.ask(f"""git worktree add -q -b inside tries/one; echo more >>tries/one/README.md
        git worktree add -q --detach ../beside; echo new >../beside/new.txt; git -C ../beside add new.txt
        git worktree add -q -b clean clean; mkdir clean/__pycache__; touch clean/__pycache__/a.pyc
        {FIX}""")
    assert team.changed() == ["M README.md"]
    named = [line.split("`")[1] for line in team.answer.splitlines() if "second worktree" in line]
    assert sorted(named) == ["../beside", "tries/one"]
