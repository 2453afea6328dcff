# yaml-language-server: $schema=../bellpull.schema.json
#
# When a dependency bot's update breaks the pipeline, the agent commits a fix to that merge request.
# Copy the flow into your bellpull.yaml, and run `bellpull apply`.
version: 1
agent: claude-code
limit_reads_to_audience: true
withhold_variables: true

groups:
  acme:
    flows:
      fix_pipeline/v1:
        service_account: bellpull-developer
        # This also repairs people's failed pipelines, with their own rights.
        triggers: {pipeline_hooks: true}
        # A bot has no rights to lend, so the repairs of its updates have this person's.
        sponsor: {user: team-lead, bots: [renovate-bot]}
