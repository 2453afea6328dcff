"""The group, accounts and projects that the sandbox starts with."""

from . import accounts, items, namespaces
from .git import Entry
from .instance import Instance
from .model import AccessLevel, Group, Project, Protection, User

# A fixed date gives the seeded commits the same ids everywhere.
_COMMITTED_AT = 1_767_225_600

_CART = '''\
"""A shopping cart."""

import json
import os

from shop.prices import price_of


def total(items: dict[str, int]) -> int:
    """The price of everything in the cart, in cents."""
    return sum(price_of(name) * count for name, count in items.items())


def receipt(items: dict[str, int]) -> str:
    heading = f"Thank you for your order"
    return json.dumps({"heading": heading, "items": items, "total": total(items)})
'''
_PRICES = '''\
"""Prices, in cents."""

import sys

PRICES = {"bell": 1200, "rope": 450, "hook": 175}


def price_of(name: str) -> int:
    return PRICES[name]
'''
_DISCOUNTS = '''\
"""Discount codes."""

import math

CODES = {"WELCOME": 10}


def discounted(cents: int, code: str) -> int:
    percent = CODES.get(code, 0)
    return cents - cents * percent // 100
'''
_SHOP = {
    "README.md": "# Shop\n\nA small web shop that sells bells, ropes and hooks.\n",
    "ruff.toml": '[lint]\nselect = ["F"]\n',
    "shop/__init__.py": "",
    "shop/cart.py": _CART,
    "shop/prices.py": _PRICES,
}
_VAULT = {
    "README.md": "# Vault\n\nFor members of acme only.\n",
    "plans.md": "The spring sale starts on 1 March.\n",
}
_SERVICE_ACCOUNTS = (
    "bellpull-developer",
    "bellpull-reviewer",
    "bellpull",
    "bellpull-manager",
    "bellpull-runner",
)


def add_account(gitlab: Instance, username: str, *, bot: bool = False, group: Group | None = None) -> User:
    name = username.replace("-", " ").title()
    user = accounts.create_user(gitlab, username, name, bot=bot, service_account_of=group)
    accounts.issue_token(gitlab, user, "sandbox", ["api"], secret=f"sandbox-{username}")
    return user


def populate(gitlab: Instance) -> None:
    acme = namespaces.create_group(gitlab, None, "Acme", "acme", "public")
    web = namespaces.create_group(gitlab, acme, "Web", "web", "public")
    shop = namespaces.create_project(gitlab, web, "Shop", "shop", "public")
    vault = namespaces.create_project(gitlab, acme, "Vault", "vault", "private")

    users = {
        name: add_account(gitlab, name) for name in ("owner", "developer", "guest", "contractor", "outsider")
    }
    users["other-bot"] = add_account(gitlab, "other-bot", bot=True)
    users |= {name: add_account(gitlab, name, bot=True, group=acme) for name in _SERVICE_ACCOUNTS}
    # New accounts go last: ids count up, and stored samples hold those of the accounts above.
    users["reporter"] = add_account(gitlab, "reporter")
    roles = {
        "owner": AccessLevel.OWNER,
        "developer": AccessLevel.DEVELOPER,
        "reporter": AccessLevel.REPORTER,
        "guest": AccessLevel.GUEST,
        "other-bot": AccessLevel.DEVELOPER,
        "bellpull-manager": AccessLevel.MAINTAINER,
    }
    acme.members = {users[name].id: role for name, role in roles.items()}
    shop.members = {users["contractor"].id: AccessLevel.DEVELOPER}

    owner, developer = users["owner"], users["developer"]
    _commit(gitlab, shop, owner, "main", "Open the shop", _SHOP)
    _commit(
        gitlab, shop, developer, "discounts", "Add discount codes", _SHOP | {"shop/discounts.py": _DISCOUNTS}
    )
    _commit(gitlab, vault, owner, "main", "Write down the plans", _VAULT)
    _issue(
        gitlab,
        shop,
        developer,
        "Clean up the lint findings",
        "`ruff check` reports unused imports in `shop/`.",
    )
    _issue(gitlab, vault, owner, "Plan the spring sale", "Decide on the discounts before the announcement.")
    request = items.draft_merge_request(
        gitlab, shop, "discounts", shop, "main", developer, "Add discount codes"
    )
    items.open_item(gitlab, request, {"description": "A code takes a percentage off the total."})


def _commit(
    gitlab: Instance, project: Project, user: User, branch: str, message: str, files: dict[str, str]
) -> None:
    repository, person = gitlab.repository(project), (user.name, user.email)
    tree = {path: Entry("100644", content=text.encode()) for path, text in files.items()}
    parent = repository.branch("main")
    repository.write(
        branch, parent, tree, message=message, author=person, committer=person, when=_COMMITTED_AT
    )
    project.protected_branches["main"] = Protection()


def _issue(gitlab: Instance, project: Project, author: User, title: str, description: str) -> None:
    issue = items.draft_issue(gitlab, project, author, title)
    items.open_item(gitlab, issue, {"description": description})
