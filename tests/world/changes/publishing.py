BOT = "@bellpull-developer"
PUSH = "/git-receive-pack$"
NEW = {"new.txt": b"new\n"}


def opened(shop):
    return [item for item in shop.mergerequests.list() if item.author["username"].startswith("bellpull")]


def own_commits(shop, branch):
    return [commit for commit in shop.commits.list(ref_name=branch) if "Bellpull-Run" in commit.message]


def push(shop, branch, **files):
    actions = [{"action": "create", "file_path": path, "content": text} for path, text in files.items()]
    shop.commits.create({"branch": branch, "commit_message": "Push [skip ci]", "actions": actions})
