"""Drives the explorer in a headless Chromium, for its tests and its benchmark."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-sync"]


class Explorer:
    """A page, with its Bokeh models found by name."""

    def __init__(self, page, address, requests):
        self.page, self.address, self.requests = page, address, requests

    @staticmethod
    def model(name):
        return f"Bokeh.documents[0].get_model_by_name({name!r})"

    def view(self, name):
        return f"Bokeh.index.get_one({self.model(name)})"

    def get(self, name, expression):
        return self.page.evaluate(f"{self.model(name)}.{expression}")

    def numbers(self, name, column):
        return self.page.evaluate(f"Array.from({self.model(name)}.data.{column})")

    def element(self, name):
        return self.page.evaluate_handle(f"{self.view(name)}.el").as_element()

    def wait(self, condition):
        self.page.wait_for_function(condition, timeout=30_000, polling=20)

    def type(self, path, text):
        field = self.element(f"{path} field").query_selector("input")
        field.fill(text)
        field.press("Enter")


@contextmanager
def explorer(*arguments, size=(1366, 730)):
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "polariton2d", "explore", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            address = re.search(r"http://\S+", server.stdout.readline())[0]
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
            page, requests = browser.new_page(viewport=dict(zip(("width", "height"), size, strict=True))), []
            page.on("request", lambda request: requests.append(request.url))
            page.goto(address)
            page.wait_for_function("window.Bokeh?.documents[0]?.is_idle", timeout=60_000)
            page.wait_for_function(f"!{Explorer.model('busy')}.text", timeout=60_000)
            yield Explorer(page, address, requests)
            browser.close()
        finally:
            server.terminate()
