"""A job that speaks the run API as the job script does, without a process or a checkout."""

import gzip
import json
from base64 import b64decode
from dataclasses import dataclass, field
from operator import or_
from urllib.parse import quote

from tests.world.changes.packs import change_of, encoded
from tests.world.network import serve_run_api


def sent_json(value):
    return {"content": encoded(value if isinstance(value, bytes) else json.dumps(value).encode())}


def step(name, began, ended=None):
    return {"name": name, "began": began, "ended": ended}


@dataclass
class Job:
    world: object
    run_id: str
    pipeline_id: int
    brief: dict = field(default_factory=dict)
    tries = 5
    head_sha = None
    sends_files = False
    """As the job script of format 1 does."""
    always_beats = False
    """Whether it promises heartbeats, as the job script does. The test then has to send them."""
    network = "on"
    """What it reports of a network limit. With `None` it knows of none, as an earlier release's script."""

    def call(self, action, body=None, *, token=None):
        headers = {"authorization": f"Bearer {token or self.brief.get('run_token', '')}"}
        for _ in range(self.tries):  # The script repeats a call that the gateway could not answer.
            status, answer = self.world.http("POST", f"/runs/{self.run_id}/{action}", body or {}, headers)
            if status < 500:
                break
        return status, answer

    def proof(self):
        """With the audience that its pipeline's CI file asks for."""
        gitlab = self.world.gitlab
        (definition,) = gitlab.job_definitions(self.pipeline_id).values()
        audience = definition["id_tokens"]["BELLPULL_ID_TOKEN"]["aud"]
        return {"id_token": gitlab.id_token(self.pipeline_id, audience)}

    def take(self):
        """As a runner does, before the job's script starts."""
        gitlab = self.world.gitlab
        if gitlab._gitlab.state.pipelines[self.pipeline_id].status == "pending":
            gitlab.set_pipeline_status(self.pipeline_id, "running")

    def cancel(self):
        """As a person does in GitLab."""
        project_id = self.world.gitlab._gitlab.state.pipelines[self.pipeline_id].project.id
        self.world.api("owner").http_post(f"/projects/{project_id}/pipelines/{self.pipeline_id}/cancel")

    def claim(self):
        self.take()
        if self.always_beats:
            serve_run_api(self.world)
        promises = {"heartbeat": "always"} if self.always_beats else {}
        promises |= {"limits_network": "yes"} if self.network else {}
        status, answer = self.call("claim", self.proof() | promises)
        if status == 200:
            self.brief = answer
        return status

    def head(self):
        clone = self.brief["clone"]
        path = f"/projects/{quote(self.brief['context']['project'], safe='')}/repository/commits"
        self.head_sha = (
            clone["ref"] and self.world.api("owner").http_get(path, ref_name=clone["ref"])[0]["id"]
        )
        return self.head_sha

    def hand_in(self, files, **more):
        """`files` maps a path to the content of a new file, or to the fields of another kind of change."""
        entries = [
            {"action": "create", "path": path} | (change if isinstance(change, dict) else {"content": change})
            for path, change in files.items()
        ]
        body = {"paths": list(files), "patch": encoded(gzip.compress(b"the patch"))}
        if self.sends_files or not (files and self.head_sha):
            contents = [
                {"content": encoded(each["content"])} if "content" in each else {} for each in entries
            ]
            return self.call("changes", body | {"files": list(map(or_, entries, contents))} | more)
        pack, git = change_of(self.repository_path(), self.head_sha, entries)
        status, answer = self.call("objects", {"pack": encoded(pack)})
        return self.call("changes", body | {"git": git} | more) if status == 200 else (status, answer)

    def repository_path(self):
        gitlab = self.world.gitlab._gitlab
        return gitlab.repository(gitlab.state.project(self.brief["context"]["project"])).path

    def read(self, query):
        headers = {"authorization": f"Bearer {self.brief['read_token']}"}
        return self.world.http("GET", f"/runs/{self.run_id}/read/{query}", None, headers)

    def files(self):
        """The contents of the attachments that were not left out, by name."""
        return {
            kept["name"]: b64decode(self.call("attachment", {"number": number})[1]["content"])
            for number, kept in enumerate(self.brief["attachments"], 1)
            if not kept["left_out"]
        }

    def left_out(self):
        return [kept["left_out"] for kept in self.brief["attachments"] if kept["left_out"]]

    def clone_report(self):
        has_limit = self.network and "network" in (self.brief["environment"] or {})
        return {"head_sha": self.head()} | ({"network": self.network} if has_limit else {})

    def start(self):
        """Claim and clone, and say whether the agent may start."""
        started = self.claim() == 200 and self.call("cloned", self.clone_report())[0] == 200
        if started:
            self.world.agent_runs.append(self)
        return started

    def finish(self, answer="The answer.", status="succeeded", changes=None, actions=None, **more):
        """`actions` is what `actions.json` holds: its bytes, or a value to write as JSON."""
        if actions is not None:
            more["files"] = {"actions.json": sent_json(actions)}
        if changes:
            self.hand_in(changes)
        self.call("finish", {"status": status, "answer": answer, **more})
        self.exit("success" if status == "succeeded" else "failed")

    def report_steps(self, *steps, text=""):
        """Send a checkpoint with these steps, each as `step` makes it. Gives the status."""
        return self.call("checkpoints", {"sequence": 1, "text": text, "steps": steps})[0]

    def steer(self, *passed_on):
        """Send the checkpoint of an agent that can be steered. Gives the text of each offer, by its id."""
        body = {"sequence": 1, "text": "", "can_steer": True, "passed_on": passed_on}
        return {each["id"]: each["text"] for each in self.call("checkpoints", body)[1].get("steering", [])}

    def check_actions(self, actions):
        return self.call("check-actions", sent_json(actions), token=self.brief["read_token"])[1]

    def exit(self, status):
        self.world.gitlab.set_pipeline_status(self.pipeline_id, status)

    def run(self, *args, **result):
        if self.start():
            self.finish(*args, **result)
        else:
            self.exit("success")
        return self
