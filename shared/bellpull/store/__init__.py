"""The table. Nothing outside this package knows the shape of a key. Private.

Every row carries `format`, which is 1. Nothing scans the table. These are its partitions:

CONFIG              The settings, a row for each configured group or project, and an index of the groups
                    and accounts for the schedules
RUN#id              The run, with its brief, checkpoints, commands, changes, review and actions, the
                    further messages for its agent, what the agent was given, and its transcript
RUN#id-number       The plan of one action
RUN#id#number       One attachment
THREAD#key          The line of open runs, stops that found no run, what a thread outside GitLab has been
                    about, the merge request of a thread or an issue, who pushed a head, a flow's last run
                    on an item, and an item's recent webhooks and to-dos for an account
THREAD#task:...     The task of a merge request or a new branch, and the line of a task's changing runs
THREAD#gitlab:...   Also the question that waits for a person's reply
THREAD#item:...     The runs that left unfinished work on an item. Outside GitLab, the thread has this row
THREAD#review:...   Which run may have an account's drafts on a merge request, and what its reviews said
THREAD#todos:...    How far an account's to-dos have been read, or why they could not be
THREAD#schedule:... A schedule's last turn, and its standing issue and failures in each project
THREAD#note:...     A note that was dropped
THREAD#check:...    The request of `bellpull doctor --live`
TRIGGERS#project    The project's flow triggers
GROUP#path          The workspace, how far new projects have been looked for, and the newest walk through
                    the group's projects
LIMIT#name          A counter. A group's running counter also holds the line for its places
PAUSE               The pause
STOP#act            Which run a stop meant, and whether a command has its reply
DEAD_LETTERS        What the alarm was last told
SLACK#..., TEAMS#..., WHATSAPP#...
                    Linked accounts, links under way, the ids of posts, Teams' addresses and WhatsApp's
                    outboxes

A partition serves 3,000 read units and 1,000 write units a second. At a million runs a day, the shared
keys stay below that while no configuration document passes 48 kB. `counters` names the one exception.
"""
