"""Everything that an agent is told and given, and the parameters with which its run starts. Private.

The parts of the prompt, in the order in which the agent reads them:

Instructions
    The flow's own                            the flow's file, in `catalog/flow_configs`
    Who asked, where, and the run's limits    `situation`
    Ground rules, handing in, the tool        `instructions`
    MCP servers, or why there are none        `mcp_servers`
    The project's rules for a review          `review_rules`
    How to reply in threads                   `instructions`
Notes, which the job adds
    Guidance, the state of the clone,
    conventions, attachments                  `job_notes`
    Services, and what is held back           `environment`, `fork_limits`
    What set-up did, or how to call it        `job_notes`
The goal
    The request                               the person's words, or a row of `bellpull.trigger_table`
    A failed run's cause and patch            `earlier_tries`
    Its item and its thread                   `goal`, from the messages that the surface gathers
    Other threads, files and failed jobs      `surroundings`, with the four `quoted_*` modules
    A reviewer's earlier findings             `earlier_findings`, `changes_since`
    The task's other items and earlier runs   `task_items`, `earlier_runs`
    What the flow needs, such as the diff     `flow_inputs`

To add a part, write a module here and call it in `assembly._write_parts`. If only the job knows the facts,
word them in `job_notes`, and add them to the notes in `job/steps.py`.

`launch` settles the start parameters from a surface's `bundle`, and `assembly` then writes the brief.
`attachments` and `uploads` fetch the files that the goal shows.
"""
