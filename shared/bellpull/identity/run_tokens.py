"""The token by which a job proves that it holds a run."""

import hmac

from bellpull.clients.aws import Secret
from bellpull.errors import Refused


class RunTokens:
    """Tokens are derived and not stored, so a claim that is repeated gets the same one."""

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
        """Lets the job script report."""
        return self._derive("job", run_id, job_id)

    def for_agent(self, run_id: str, job_id: str) -> str:
        """Lets the agent read, and no more."""
        return self._derive("read", run_id, job_id)

    def claim_code(self, run_id: str) -> str:
        """For a runner that gives its jobs no identity of their own."""
        return self._derive("claim", run_id)
