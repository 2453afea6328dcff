# yaml-language-server: $schema=../bellpull.schema.json
#
# Copy this file, put in your own groups and accounts, and run `bellpull apply --dry-run`.
# No secret belongs here: the model's API key is a CI variable of the workspace project.
version: 1

# The two accounts that Bellpull itself uses. These names are the defaults.
manager_account: bellpull-manager
runner_account: bellpull-runner

# An agent is any command that reads a goal on standard input and prints its answer.
agents:
  claude:
    install: npm install --global @anthropic-ai/claude-code
    command: claude --print --permission-mode acceptEdits
  in-house:
    command: python3 /opt/agent/main.py

# The agent to use unless a group or project names another.
agent: claude

runner:
  # The image needs Python 3.9 or later, and git.
  image: node:22
  # Tags select a GitLab runner. Leave them out to take any.
  tags: [docker]

# On a merge request, this account reviews or develops, whether or not those flows are enabled.
assistant_account: bellpull

# Your own flows. Enable them below, like the built-in ones.
flows:
  release_notes:
    instructions: Write release notes for the changes since the last tag, for users and not developers.
    triggers: [mention]
    may_change: nothing

# A flow that is enabled for a group holds for every subgroup and project in it.
groups:
  acme:
    # A group webhook needs GitLab Premium. Without this line, each project gets a webhook.
    hooks: group
    flows:
      developer/v1:
        # The account that people mention or assign.
        service_account: bellpull-developer
        # The newest 2.x. Leave it out to follow each release's default.
        pinned_version_prefix: 2
      code_review/v1:
        service_account: bellpull-reviewer
        triggers: {mention: false}
      release_notes:
        service_account: bellpull-writer
  acme/labs:
    flags: {duo_developer_next_unstable: true}

# The nearest setting wins, so a project can differ from its group.
projects:
  acme/api:
    agent: in-house
    flows:
      fix_pipeline/v1:
        service_account: bellpull-developer
        triggers: {pipeline_hooks: true}
  acme/secrets:
    enabled: false

# Needs a stack with EnableSlack=true.
slack:
  workspaces:
    T0ACME:
      namespace: acme
      channels: {C0GENERAL: acme/api}

# Needs a stack with EnableWebhook=true.
webhook_clients:
  alerts:
    user: on-call
    flows: [developer/v1]
    events_url: https://alerts.example.com/bellpull
