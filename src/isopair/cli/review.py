"""`isopair review`: serve the review app to this machine's browser."""

import logging
import os
import sys
import threading
import webbrowser
from argparse import Namespace
from typing import Any

from waitress import create_server

from isopair.engine.changes import find_changes
from isopair.errors import InputError
from isopair.review.app import create_app
from isopair.review.state import ServerState

HOST = "127.0.0.1"
# An arbitrary port that is seldom taken.
PORT = 8765
# The system picks a free port for this one.
ANY_PORT = 0
# As many as a browser opens connections, and some for a second tab.
THREADS = 8


def main(arguments: Namespace) -> int:
    state = ServerState(arguments.study)
    # A mistake in a table that was edited by hand is best seen here.
    state.opened.ledger.contents()
    server = _listen(create_app(state), arguments.port)
    changes = find_changes(state.study, state.opened.edition.provenance).since
    address = f"http://{HOST}:{server.effective_port}/"
    print(f"Reviewing {arguments.study} at {address}", flush=True)
    print("Each decision is saved as you make it. Stop with Ctrl-C.", flush=True)
    if changes:
        print(f"These results are not current: {'; '.join(changes)}.", flush=True)
    if not arguments.no_browser and _has_screen():
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        server.run()
    finally:
        if state.task and state.task.running:
            state.task.stop()
    return 0


def _listen(app: Any, port: int | None) -> Any:
    for tried in (PORT, ANY_PORT) if port is None else (port,):
        if not 0 <= tried < 2**16:
            raise InputError(f"--port {port}", "it is no port", "Give a number up to 65535.")
        try:
            return create_server(app, host=HOST, port=tried, threads=THREADS, ident="isopair")
        except OSError as error:
            cause = f"it cannot be used ({error.strerror})"
    raise InputError(f"port {tried}", cause, "Give another with --port.")


def _has_screen() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    return sys.platform != "linux" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
