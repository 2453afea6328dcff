# yaml-language-server: $schema=../bellpull.schema.json
#
# Every Monday, each project gets a merge request with its security updates, or hears nothing.
# Copy the schedule into your bellpull.yaml, run `bellpull apply`, and try `bellpull schedules run weekly-updates`.
version: 1
agent: claude-code
limit_reads_to_audience: true
withhold_variables: true

groups:
  acme:
    environment:
      # List your projects' registries: see docs/network.md.
      # Take out `required: false` once `bellpull doctor --live` finds the limit in force.
      network: {allow: [pypi, npm], required: false}
    flows:
      # The agent needs each project's package manager: see docs/environments.md.
      developer/v1: {service_account: bellpull-developer}

schedules:
  weekly-updates:
    cron: "0 6 * * 1"
    timezone: Europe/Berlin
    # The runs have this person's rights, so they must be a Developer in each project.
    user: team-lead
    flow: developer/v1
    projects: [acme/web/shop, acme/services/*]
    goal: Update the dependencies that have security fixes, and run the tests.
