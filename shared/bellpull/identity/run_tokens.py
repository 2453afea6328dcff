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
        return bool(self._secret.read().get("run_token_key"))

    def for_job(self, run_id: str, job_id: str) -> str:
        if not self.configured:
            raise Refused("The stack's GitLab secret has no run_token_key.")
        key = str(self._secret.read()["run_token_key"]).encode()
        return "bprun-" + hmac.digest(key, f"job {run_id} {job_id}".encode(), "sha256").hex()

    def is_valid(self, token: str, run_id: str, job_id: str) -> bool:
        return hmac.compare_digest(token.encode(), self.for_job(run_id, job_id).encode())
