"""Advice for a commit that one of GitLab's push rules, or its secret push protection, has refused."""

import re

from bellpull.errors import Refused
from bellpull.markdown import code_span

_EMAIL = "`service_accounts.{account}.email` in bellpull.yaml"
_ADVICE = {
    r"Branch name .* does not follow": "Set `branch_prefix` in bellpull.yaml to one that the rule allows.",
    r"must contain a DCO signoff": "Set `sign_off: true` in bellpull.yaml.",
    r"'s email .* does not follow": f"Set {_EMAIL} to an address that the rule allows, "
    "and run `bellpull setup gitlab`.",
    r"Committer email .* is not verified|You cannot push commits for|is not a member of team": "GitLab has "
    f"to know {_EMAIL} as the account's address: run `bellpull setup gitlab`, and confirm GitLab's e-mail.",
    r"Commit message (does not follow|contains the forbidden)": "The agent writes the message, so ask again "
    "and name the rule, or state it in the project's AGENTS.md. If the rule forbids `[skip ci]`, "
    "`run_pipelines: true` in bellpull.yaml leaves that out.",
}
_SECRET_PLACE = re.compile(r"-- (.+?:\d+ \| .+?)(?=\s+(?:--|To push your|Secret (?:push|leaked))|$)")


def explained(refusal: Refused, account: str) -> Refused:
    """Add advice to a refusal by a push rule or the secret scan. Any other is returned unchanged."""
    if "PUSH BLOCKED" in str(refusal) and (places := _SECRET_PLACE.findall(str(refusal))):
        # GitLab's own advice is left out, since it is about skipping the scan.
        message = (
            f"GitLab's secret push protection found a secret in them: {', '.join(map(code_span, places))}. "
            "Ask again for a change without it."
        )
        return Refused(message, status=refusal.status)
    for words, advice in _ADVICE.items():
        if re.search(words, str(refusal)):
            # As code, because the reason quotes the rule's regular expression.
            reason = code_span(str(refusal).partition(": ")[2])
            message = f"A push rule of the project refused them: {reason}. {advice.format(account=account)}"
            return Refused(message, status=refusal.status)
    return refusal
