import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest


@pytest.fixture(scope="session")
def viewer():
    """Starts the real command on a folder, once, and gives its address."""
    addresses = {}
    with ExitStack() as stack:

        def address_of(folder):
            if folder not in addresses:
                command = [sys.executable, "-m", "isotide.cli.main", "view", folder, "--no-browser", "--port", "0"]
                server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
                stack.callback(server.terminate)
                addresses[folder] = server.stdout.readline().split()[-1]
            return addresses[folder]

        yield address_of


@pytest.fixture(scope="session")
def browser():
    names = (os.environ.get("ISOTIDE_BROWSER", "chromium"), "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        reason = "no Chromium on the PATH; install it, or set ISOTIDE_BROWSER"
        (pytest.fail if os.environ.get("ISOTIDE_REQUIRE_BROWSER") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def page(browser):
    """Fails the test on any console error, dialog or request off the machine."""
    faults, context = [], browser.new_context(viewport={"width": 1280, "height": 800})

    def check(route):
        if route.request.url.startswith(("http://127.0.0.1:", "file:")):
            return route.continue_()
        faults.append(route.request.url)
        return route.abort()

    context.route("**/*", check)
    page = context.new_page()
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    yield page
    context.close()
    assert not faults
