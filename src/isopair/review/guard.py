"""Keeping other sites in the user's browser away from the study."""

import re

from flask import Response, abort, request

# Any port, since an SSH tunnel may bring the server to another.
LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d+)?", re.I)
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def check_request() -> None:
    """A site can point its own name at this machine, or send a form to it; neither gets in."""
    host = request.headers.get("Host", "")
    if not LOOPBACK.fullmatch(host):
        abort(403, "Open the review as localhost or 127.0.0.1.")
    if request.method in ("GET", "HEAD"):
        return
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        abort(403, "Only the review's own page may change the study.")
    if not request.is_json:
        abort(415, "Send JSON.")


def add_headers(response: Response) -> Response:
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
    return response
