from tests.world.changes.publishing import NEW, opened
from tests.world.world import SHOP

BRANCH_CI = "test: {script: make}"
MERGE_REQUEST_CI = """
workflow:
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
test: {script: make}
"""


def shop_with(world, ci_file=BRANCH_CI, **settings):
    world.api("owner").http_put(SHOP, post_data=settings or {"description": ""})
    shop = world.api("owner").projects.get("acme/web/shop")
    for branch in ("main", "discounts") if ci_file else ():
        action = {"action": "create", "file_path": ".gitlab-ci.yml", "content": ci_file}
        shop.commits.create({"branch": branch, "commit_message": "Add CI", "actions": [action]})
    return shop


def propose(world, shop):
    """The agent's merge request, and the note that announces it."""
    thread = world.ask()
    world.answer(changes=NEW)
    (request,) = opened(shop)
    return request, thread.posts()[1]


def agents_pipelines(shop):
    return [each for each in shop.pipelines.list(get_all=True) if each.ref not in ("main", "discounts")]


def merge(shop, request):
    """Mark it ready, merge it, and say whether the default branch's pipeline runs."""
    title = shop.mergerequests.get(request.iid).title
    shop.mergerequests.update(request.iid, {"title": title.removeprefix("Draft: ")})
    request.merge()
    (pipeline,) = shop.pipelines.list(ref="main", sha=shop.commits.get("main").id)
    return pipeline.status != "skipped"
