# yaml-language-server: $schema=../bellpull.schema.json
#
# Each new issue gets labels, its likely duplicates, and a question if something is missing.
# Copy the flow into your bellpull.yaml. If the account is new, run `bellpull setup gitlab`, else `bellpull apply`.
version: 1
agent: claude-code
limit_reads_to_audience: true
withhold_variables: true

groups:
  acme:
    environment:
      # Triage needs no host. List those of the group's other flows, such as `pypi`: see docs/network.md.
      # Take out `required: false` once `bellpull doctor --live` finds the limit in force.
      network: {allow: [], required: false}
    flows:
      triage/v1:
        service_account: bellpull-triage
        triggers: {issue_opened: true}
        # An author who is no Developer borrows this person's rights, but the run reads only what the author can.
        sponsor: {user: team-lead, runs_per_day: 50}
