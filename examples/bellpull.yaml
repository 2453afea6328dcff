# yaml-language-server: $schema=../bellpull.schema.json
#
# Copy this file, put in your own groups and accounts, and run `bellpull apply --dry-run`.
# No secret belongs here: the model's API key is a CI variable of the workspace project.
version: 1

# The two accounts that Bellpull itself uses. These names are the defaults.
manager_account: bellpull-manager
runner_account: bellpull-runner

# An agent is a preset (such as claude-code or codex), or any command that reads a goal on
# standard input and prints its answer.
agents:
  in-house:
    install: pip install --target "$BELLPULL_AGENT_DIR" in-house-agent==1.4.0
    command: python3 "$BELLPULL_AGENT_DIR/in_house_agent/main.py"
  # An agent can use MCP servers. The job adds the headers, so the agent never has the token.
  # with-tracker:
  #   preset: claude-code
  #   mcp_servers:
  #     tracker:
  #       url: https://mcp.example.com/mcp
  #       headers: {Authorization: "Bearer ${TRACKER_TOKEN}"}
  #       tools: [search]

# The agent to use unless a group or project names another. A preset needs no entry above.
agent: claude-code

# A run that answers in a public or internal project reads only what that project's readers may.
limit_reads_to_audience: true
# Agents get none of the workspace's CI/CD variables, but those that their `pass_variables` names.
withhold_variables: true
# Kubernetes runners start your images as root, for isolation. It needs GitLab 18.0 and Runner 17.11.
root_on_kubernetes: true

runner:
  type: gitlab_ci
  # Tags select a GitLab runner. Leave them out to take any.
  tags: [docker]

# For each top-level group. These are the defaults.
limits:
  runs_per_person_per_hour: 20
  concurrent_runs: 10
  minutes_per_run: 60
  minutes_waiting_for_runner: 30
  monthly_spend_usd: 500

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
    # Threads that hold only requests and answers are resolved, so that they block no merge.
    resolve_threads: true
    flows:
      developer/v1:
        # The account that people mention or assign.
        service_account: bellpull-developer
        # The newest 2.x. Leave it out to follow each release's default.
        pinned_version_prefix: 2
      code_review/v1:
        service_account: bellpull-reviewer
        # It also reviews by itself: when a merge request is ready, after pushes, and for a label.
        triggers: {mention: false, merge_request_ready: true, merge_request_push: true, label: true}
        labels: [needs review]
        exclude:
          paths: [docs/, "*.lock"]
          target_branches: [release/*]
          authors: [renovate*]
      release_notes:
        service_account: bellpull-writer
    environment:
      # The images that a project may choose in its own .gitlab/duo/agent-config.yml.
      allowed_images: ["golang:1.*", "registry.example.com/acme/**"]
  acme/labs:
    flags: {duo_developer_next_unstable: true}

# The nearest setting wins, so a project can differ from its group.
projects:
  acme/api:
    agent: in-house
    # The toolchain in which the agent works.
    environment:
      image: python:3.12-bookworm
      services:
        - name: postgres:17
          alias: db
          variables: {POSTGRES_HOST_AUTH_METHOD: trust}
      # As root, before the checkout.
      install: apt-get update && apt-get install -y postgresql-client
      # In the checkout, as the agent's user. What it exports reaches the agent.
      setup: |
        python3 -m venv .venv
        source .venv/bin/activate
        pip install -r requirements.txt
        export DATABASE_URL=postgresql://postgres@db/postgres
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

# Needs a stack with EnableTeams=true.
teams:
  tenants:
    0ac3e000-0000-4000-8000-000000000001:
      namespace: acme
      channels: {"19:general@thread.tacv2": acme/api}

# Needs a stack with EnableWhatsApp=true.
whatsapp:
  namespace: acme
  project: acme/api

# Needs a stack with EnableWebhook=true.
webhook_clients:
  alerts:
    user: on-call
    flows: [developer/v1]
    events_url: https://alerts.example.com/bellpull
