"""A person at the page of `bellpull dev`, in Chromium."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=90_000)


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("The page's tests need `chromium` on the PATH, for example from apt-get install chromium.")
    with sync_playwright() as playwright:
        flags = [*QUIET, "--disable-gpu", "--no-first-run", "--no-proxy-server"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@contextmanager
def open_page(browser, sandbox):
    """Fails its test if the page raises an error, gets a server's error or asks any other server for anything."""
    errors, urls = [], []
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(90_000)
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: urls.append(request.url))
        page.on("response", lambda response: response.status < 500 or errors.append(response))
        with page.expect_response("**/api/view?*"):
            page.goto(sandbox.state["page_url"])
        yield page
    assert errors == []
    assert [url for url in urls if not url.startswith(f"{sandbox.state['page_url']}/")] == []


def region(page, name):
    return page.get_by_role("region", name=name)


def posts(page):
    return region(page, "Conversation").get_by_role("article")


def choose(page, person, place, thread=None):
    page.get_by_role("radio", name=person, exact=True).check()
    page.get_by_role("radio", name=place).check()
    if thread is not None and place != "WhatsApp":
        page.get_by_role("combobox", name="Thread").select_option(thread)


def send(page, text=None):
    """Sends the text, or else what the box holds, and waits until the sandbox has answered the call."""
    if text is not None:
        page.get_by_label("Message", exact=True).fill(text)
    with page.expect_response("**/api/messages") as posted:
        page.get_by_role("button", name="Send").click()
    if posted.value.ok:
        expect(page.get_by_label("Message", exact=True)).to_have_value("")


def write(page, person, place, text, thread=""):
    choose(page, person, place, thread)
    send(page, text)
