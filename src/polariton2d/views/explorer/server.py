"""Serves the page, to this computer only."""

import socket
import threading
import webbrowser
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from weakref import WeakSet

from polariton2d.errors import InputError
from polariton2d.views.explorer.state import Explorer


def serve(explorer: Explorer, folder: Path, port: int, *, browser: bool) -> None:
    """Until the user interrupts it. The port listens first, so the browser starts while Bokeh is imported."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(f"--port must be free, but {port} was not: {error.strerror}") from None
    with listener:
        host = f"localhost:{listener.getsockname()[1]}"
        print(f"The explorer is at http://{host}/ and saves to {folder}. Stop it with Ctrl+C.", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[f"http://{host}/"], daemon=True).start()
        _answer(listener, host, explorer, folder)


def _answer(listener: socket.socket, host: str, explorer: Explorer, folder: Path) -> None:
    from bokeh.document import Document
    from bokeh.server.server import BaseServer
    from bokeh.server.tornado import BokehTornado
    from bokeh.settings import settings
    from tornado.httpserver import HTTPServer
    from tornado.ioloop import IOLoop

    from polariton2d.views.explorer.page import Page

    settings.resources.set_value("server")  # the page's scripts come from here, whatever the environment says
    pages = WeakSet[Page]()
    with ThreadPoolExecutor() as worker:  # a page that is loaded again must not wait for the old one's work

        def visit(document: Document) -> None:
            pages.add(Page(document, explorer=explorer, worker=worker, folder=folder))

        application = BokehTornado({"/": visit}, extra_websocket_origins=[host], absolute_url=f"http://{host}")
        server = BaseServer(IOLoop.current(), application, http := HTTPServer(application))
        listener.setblocking(False)
        http.add_socket(listener)
        server.start()
        try:
            server.io_loop.start()
        except KeyboardInterrupt:
            for page in pages:
                page.close()
            server.stop()
