"""The routes of the review app. No route takes a path: only the page's own files are served."""

import mimetypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from flask import Blueprint, Flask, Response, abort, current_app, request, send_file
from pydantic import TypeAdapter, ValidationError
from werkzeug.exceptions import HTTPException

from isopair.errors import InputError
from isopair.review import guard
from isopair.review.currency import one_off_options
from isopair.review.ledger import Bounded, Conflict, Edit, Labelled
from isopair.review.state import Opened, ServerState
from isopair.review.training.kinds import Kind, use_models
from isopair.storage.files import resource

Body = TypeVar("Body")
Json = dict[str, Any]
# Of a request. A limit for memory, far above the largest edit.
MOST_BYTES = 4_000_000

api = Blueprint("api", __name__, url_prefix="/api")


@dataclass(frozen=True)
class Drawn:
    run: int
    bounds: Bounded


@dataclass(frozen=True)
class Training:
    model: Kind | None = None


@dataclass(frozen=True)
class Rerun:
    use_model: bool = False


def create_app(state: ServerState) -> Flask:
    # Windows may know scripts as plain text, which a browser refuses to run.
    mimetypes.add_type("text/javascript", ".js")
    app = Flask(__name__, static_folder=resource("review"), static_url_path="/page")
    app.config.update(STATE=state, MAX_CONTENT_LENGTH=MOST_BYTES)
    app.before_request(guard.check_request)
    app.after_request(guard.add_headers)
    app.add_url_rule("/", "page", lambda: app.send_static_file("page.html"))
    app.add_url_rule("/page/dom.js", "dom", lambda: send_file(resource("page/dom.js")))
    app.register_blueprint(api)
    app.register_error_handler(HTTPException, lambda e: ({"error": e.description}, e.code))
    for kind, code in ((Conflict, 409), (InputError, 422), (OSError, 500)):
        app.register_error_handler(kind, _failing_with(code))
    return app


def _failing_with(code: int) -> Callable[[Exception], tuple[Json, int]]:
    return lambda error: ({"error": str(error)}, code)


def _state() -> ServerState:
    return current_app.config["STATE"]


def _opened(*features: int) -> Opened:
    """The results that the page is looking at, whose numbers for features are the server's."""
    opened = _state().opened
    if request.args.get("edition") != opened.edition.name:
        raise Conflict("The study has been run again since this page loaded it.")
    if not all(0 <= feature < len(opened.edition.features) for feature in features):
        abort(404, "The study has no such feature.")
    return opened


def _body(kind: type[Body]) -> Body:
    try:
        return TypeAdapter(kind).validate_json(request.get_data())
    except ValidationError as error:
        first = error.errors()[0]
        abort(400, f"{'.'.join(map(str, first['loc']))}: {first['msg']}.")


def _check(opened: Opened, run: int | None, value: Labelled | Bounded | None) -> None:
    if run is not None and not 0 <= run < len(opened.edition.samples):
        abort(404, "The study has no such injection.")
    if isinstance(value, Bounded) and value.end <= value.start:
        abort(400, "A peak must end after it starts.")


@api.get("/study")
def study() -> Json:
    return _state().opened.edition.overview()


@api.get("/status")
def status() -> Json:
    return _state().status()


@api.get("/decisions")
def decisions() -> Json:
    return _opened().ledger.contents()


@api.post("/decisions")
def decide() -> Json:
    edits = _body(list[Edit])
    opened = _opened(*(edit.feature for edit in edits))
    for edit in edits:
        _check(opened, edit.run, edit.after)
        if edit.after and isinstance(edit.after, Bounded) != (edit.table == "bounds"):
            abort(400, f"That is no value for the table of {edit.table}.")
    return opened.ledger.apply(edits)


@api.get("/features/<int:feature>")
def detail(feature: int) -> Json:
    return _opened(feature).detail(feature)


@api.get("/features/<int:feature>/traces")
def traces(feature: int) -> Response:
    return Response(_opened(feature).traces.get(feature), mimetype="application/octet-stream")


@api.post("/features/<int:feature>/area")
def area(feature: int) -> Json:
    opened, drawn = _opened(feature), _body(Drawn)
    _check(opened, drawn.run, drawn.bounds)
    return {"area": opened.preview(feature, drawn.run, drawn.bounds.start, drawn.bounds.end)}


@api.post("/queue")
def queue() -> Json:
    features = _body(list[int])
    _opened(*features).traces.want(features)
    return {}


@api.post("/train")
def train() -> Json:
    model = _body(Training).model
    _state().start("train", ["--model", model] if model else [])
    return _state().status()


@api.post("/run")
def run() -> Json:
    state = _state()
    edition, use_model = state.opened.edition, _body(Rerun).use_model
    if use_model:
        use_models(state.study, edition.assay)
    state.start("run", one_off_options(edition, but=edition.assay.models if use_model else ()))
    return state.status()
