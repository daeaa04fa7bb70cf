"""Serves the page, to this computer only."""

import webbrowser
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bokeh.document import Document
from bokeh.server.server import Server
from bokeh.settings import settings

from polariton2d.errors import InputError
from polariton2d.views.explorer.page import Page
from polariton2d.views.explorer.state import Explorer


def serve(explorer: Explorer, folder: Path, port: int, *, browser: bool) -> None:
    """Until the user interrupts it."""
    settings.resources.set_value("server")  # the page's scripts come from here, whatever the environment says
    with ThreadPoolExecutor(1) as worker:

        def visit(document: Document) -> None:
            Page(document, explorer=explorer, worker=worker, folder=folder)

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
            server.stop()
