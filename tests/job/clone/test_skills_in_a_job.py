"""The job script with a project that has skills."""

import os

import pytest

from tests.world.jobs.rig import Rig, commit

FILES = {
    "skills/sign/SKILL.md": "---\nname: sign\ndescription: Signs.\n---\nRun sign.sh.",
    "skills/sign/sign.sh": "#!/bin/sh\necho Signed",
    "skills/broken/SKILL.md": "No front matter.",
}


@pytest.fixture
def rig(tmp_path):
    (script := tmp_path / "repositories/app/skills/sign/sign.sh").parent.mkdir(parents=True)
    script.touch(0o755)
    commit(tmp_path / "repositories/app", FILES)
    rig = Rig(tmp_path, tmp_path / "repositories")
    rig.brief["clone"] |= {"ref": "refs/heads/main", "branch": "main"}
    rig.brief["goal"] = "@dev /sign 1.4"
    yield rig
    rig.close()


def test_the_agent_runs_a_skills_script_and_the_thread_hears_of_a_broken_one(rig):
    rig.run('grep -x "Run sign.sh." && "$BELLPULL_SKILLS_DIR/sign/sign.sh"')
    assert (rig.result["status"], rig.result["answer"]) == ("succeeded", "Run sign.sh.\nSigned\n")
    (problem,) = rig.result["guidance_problems"]
    assert "`skills/broken/SKILL.md` has no `description`" in problem and "changes" not in rig.actions


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate the agent.")
def test_an_isolated_agent_can_use_a_skill_and_cannot_change_it(rig):
    rig.brief["agent"]["isolate"] = True
    rig.run('cd "$BELLPULL_SKILLS_DIR/sign" && ! test -w . && ! test -w SKILL.md && ./sign.sh')
    assert rig.result["answer"] == "Signed\n"


def test_a_run_without_the_code_gets_none(rig):
    rig.brief["clone"] |= {"ref": None, "username": "", "password": ""}
    rig.run('! grep -q -e Signs -e sign.sh && ls -A "$BELLPULL_SKILLS_DIR" && echo None')
    assert (rig.result["answer"], rig.result["guidance_problems"]) == ("None\n", [])
