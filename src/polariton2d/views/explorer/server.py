"""Serves the page, to this computer only."""

import webbrowser
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from weakref import WeakSet

from bokeh.document import Document
from bokeh.server.server import Server
from bokeh.settings import settings

from polariton2d.errors import InputError
from polariton2d.views.explorer.page import Page
from polariton2d.views.explorer.state import Explorer


def serve(explorer: Explorer, folder: Path, port: int, *, browser: bool) -> None:
    """Until the user interrupts it."""
    settings.resources.set_value("server")  # the page's scripts come from here, whatever the environment says
    pages = WeakSet[Page]()
    with ThreadPoolExecutor() as worker:  # a page that is loaded again must not wait for the old one's work

        def visit(document: Document) -> None:
            pages.add(Page(document, explorer=explorer, worker=worker, folder=folder))

        try:
            server = Server({"/": visit}, address="127.0.0.1", port=port)
        except OSError as error:
            raise InputError(f"--port must be free, but {port} was not: {error.strerror}") from None
        server.start()
        address = f"http://localhost:{server.port}/"
        print(f"The explorer is at {address} and saves to {folder}. Stop it with Ctrl+C.", flush=True)
        if browser:
            server.io_loop.add_callback(webbrowser.open, address)
        try:
            server.io_loop.start()
        except KeyboardInterrupt:
            for page in pages:
                page.close()
            server.stop()
