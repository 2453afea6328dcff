"""From a job's changes to a commit and a merge request. Private.

The job sends two git packs: the objects that are new in its final tree, and the starting commit with its
trees along the changed paths. They pass through these modules:

packs       Reads each pack within limits of size. Secrets are looked for before anything is stored
trees       Compares the trees. Each object must be in the pack, or be seen to belong to a parent
contents    Asks GitLab whether the parents are the run's start and a commit of the target branch
policy      Checks the roles, CI files, the fork and confidentiality
placing     Chooses the merge request's branch or a separate draft, and says why
replay      Moves the change onto a newer head that has left its files alone
proposal    Words the commit and the merge request. The title and branch are stored for later tries
commits     Writes one commit, dated by the run, and pushes it with the old head as the condition

For a dry run, `preview` takes the same steps up to the commit.

After a merge or a rebase the commit has two parents. A path then counts as changed if it differs from the
target, unless it is as the start had it and the target has left it alone.

GitLab's commits API serves where a project rejects unsigned commits, and for the list of files that a job
script of format 1 sends. It takes no merge, symbolic link or submodule.
"""
