"""The `bellpull.yaml` that `bellpull setup gitlab` writes where there is none."""

from bellpull.catalog.images import SMALL_IMAGE
from bellpull.catalog.presets import PRESETS

_FIRST_FILE = """\
# Run `bellpull apply` after a change. `bellpull schema` prints a JSON Schema for your editor.
version: 1

manager_account: {prefix}-manager
runner_account: {prefix}-runner
assistant_account: {prefix}

agent: {agent}
# A run that answers in a public or internal project reads only what that project's readers may.
limit_reads_to_audience: true
# Agents get none of the workspace's CI/CD variables, but those that their `pass_variables` names.
withhold_variables: true
# Kubernetes runners start your images as root, for isolation. It needs GitLab 18.0 and Runner 17.11.
root_on_kubernetes: {root_on_kubernetes}
{runner}
groups:
  {group}:
    hooks: {hooks}
    # Threads that hold only requests and answers are resolved, so that they block no merge.
    resolve_threads: true
    # Recommended: keep agents from every host but the model's and these. `bellpull doctor --live` says
    # whether your runner can enforce that.
    # environment:
    #   network:
    #     allow: [pypi, npm]
    flows:
      developer/v1:
        service_account: {prefix}-developer
      code_review/v1:
        service_account: {prefix}-reviewer
      software_development:
        service_account: {prefix}-developer
"""
_RUNNER = f"""
runner:
  # A small image, so that jobs start soon. It has git, curl and Python, but no compiler, pip or Node.js.
  # To let the agent build and test a project, set `environment.image` for its group or project.
  image: {SMALL_IMAGE}
"""
# The flow is left off, since it costs a run for each new issue and needs a sponsor.
_TRIAGE = """\
      triage/v1:
        service_account: {prefix}-triage
        triggers: {{issue_opened: true}}
        # To have new issues triaged, put this in place of the line below: `sponsor: {{user: YOUR_NAME}}`
        enabled: false
"""


def first_file(
    *, prefix: str, agent: str, group: str, has_group_hooks: bool, has_triage: bool, gitlab_version: int
) -> str:
    return (_FIRST_FILE + (_TRIAGE if has_triage else "")).format(
        prefix=prefix,
        agent=agent,
        runner="" if PRESETS[agent].also_needs else _RUNNER,
        group=group,
        hooks="group" if has_group_hooks else "project",
        root_on_kubernetes=str(gitlab_version >= 18).lower(),
    )
