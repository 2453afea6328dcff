"""A job that speaks the run API as the job script does, without a process or a checkout."""

from dataclasses import dataclass, field

from bellpull.runners.workspace_files import audience


@dataclass
class Job:
    world: object
    run_id: str
    pipeline_id: int
    brief: dict = field(default_factory=dict)

    def call(self, action, body=None, *, token=None):
        headers = {"authorization": f"Bearer {token or self.brief.get('run_token', '')}"}
        for _ in range(5):  # The script repeats a call that the gateway could not answer.
            status, answer = self.world.http("POST", f"/runs/{self.run_id}/{action}", body or {}, headers)
            if status < 500:
                break
        return status, answer

    def proof(self):
        return {"id_token": self.world.gitlab.id_token(self.pipeline_id, audience(self.world.gateway_url))}

    def claim(self):
        status, answer = self.call("claim", self.proof())
        if status == 200:
            self.brief = answer
        return status

    def start(self):
        """Claim and clone, and say whether the agent may start."""
        started = self.claim() == 200 and self.call("cloned")[0] == 200
        if started:
            self.world.agent_runs.append(self)
        return started

    def finish(self, answer="The answer.", status="succeeded", **more):
        self.call("finish", {"status": status, "answer": answer, **more})
        self.exit("success" if status == "succeeded" else "failed")

    def exit(self, status):
        self.world.gitlab.set_pipeline_status(self.pipeline_id, status)

    def run(self, *args, **result):
        if self.start():
            self.finish(*args, **result)
        else:
            self.exit("success")
        return self
