"""Hands in changed files, and finds the commits and merge requests that come of them."""

BOT = "@bellpull-developer"
PUSH = "/git-receive-pack$"
NEW = {"new.txt": b"new\n"}
ANSWER = "Totals now subtract the discount. I ran the tests."
EMAIL = "service_accounts: {bellpull-developer: {email: bot@acme.example}}"


def opened(shop):
    return [item for item in shop.mergerequests.list() if item.author["username"].startswith("bellpull")]


def own_commits(shop, branch):
    return [commit for commit in shop.commits.list(ref_name=branch) if "Bellpull-Run" in commit.message]


def push(shop, branch, **files):
    actions = [{"action": "create", "file_path": path, "content": text} for path, text in files.items()]
    shop.commits.create({"branch": branch, "commit_message": "Push [skip ci]", "actions": actions})


def hand_in(world, answer=ANSWER, files=NEW, before=lambda: None, **texts):
    job = world.job()
    job.start()
    assert job.hand_in(files, **texts)[0] == 200
    before()
    job.finish(answer)
    world.pump()
    return job


def made(shop):
    (request,) = opened(shop)
    return request, own_commits(shop, request.source_branch)[0]
