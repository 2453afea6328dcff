"""The token by which a job proves that it holds a run."""

import hmac

from bellpull.clients.aws import Secret
from bellpull.errors import Refused


class RunTokens:
    """Derives a run's tokens from a key. None is stored, and a repeated claim gets the same token."""

    def __init__(self, secret: Secret) -> None:
        self._secret = secret

    @property
    def configured(self) -> bool:
        return bool(self._secret.find(lambda secret: secret.get("run_token_key")))

    def _derive(self, *parts: str) -> str:
        if not self.configured:
            raise Refused("The stack's GitLab secret has no run_token_key.")
        key = str(self._secret.read()["run_token_key"]).encode()
        return "bprun-" + hmac.digest(key, " ".join(parts).encode(), "sha256").hex()

    def for_job(self, run_id: str, job_id: str) -> str:
        """Return the token with which the job script reports."""
        return self._derive("job", run_id, job_id)

    def for_agent(self, run_id: str, job_id: str) -> str:
        """Return the token with which the agent may read, and do nothing else."""
        return self._derive("read", run_id, job_id)

    def claim_code(self, run_id: str) -> str:
        """Return the code with which a job claims the run, where its runner gives it no identity."""
        return self._derive("claim", run_id)
