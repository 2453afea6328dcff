"""All code that tests share. A test imports from no other part of `tests`.

Start with `world.py`: the fixture `world` runs the real handlers in this process, on a controlled clock,
against the stand-ins.

What the world is made of:
    aws, codebuild, network   AWS and HTTP, without sockets
    policies, variables       Each function's role and variables, from `template.yaml`
    snapshots                 Saves the world, and goes back to it

Where people ask:
    gitlab/                   Threads, merge requests, and what people do to them
    slack, chats, webhook     Slack, Teams and WhatsApp, and a client of the signed webhook
    chatroom, probe           The example chat, and the smallest possible adapter
    drivers                   One way to make a request through any adapter
    browser                   Links a chat account to a GitLab account
    page                      The page of `bellpull dev`, in Chromium

What a run does:
    jobs/                     `scripted` imitates a job, `real` runs one in the world, `rig` runs one alone
    run_api                   Calls that a job makes, and what it may read
    mcp_servers               A configuration whose agent has MCP servers
    changes/, reviews/        What a job hands in, and what comes of it in GitLab
    markdown/                 Generated notes, and what GitLab would make of a note

For one suite or subject:
    agents/, crashes/, external/, formats/, real/   The parts of the folder of `tests` with that name
    cli, edge_aws             The commands' reports, and AWS on loopback for the edge
    own_repository, trying    A person's own repository, and `bellpull try` in it
    paths, manual, template   The repository's own files
"""
