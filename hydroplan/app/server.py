"""The app's routes and guards. Every address begins with a token, so no other page or user can reach them."""

import math
import mimetypes
import secrets
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders, UploadFile
from starlette.exceptions import HTTPException
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hydroplan.app.jobs import DOWNLOADS, OUT, Job, Jobs
from hydroplan.errors import InputError
from hydroplan.options import METHODS

LOOPBACK = "127.0.0.1"
MOST_UPLOAD_MB, MOST_FILES, MOST_LETTERS = 200, 100, 2000
ONE_FILE = (".xlsx", ".xlsm", ".m")  # not .nc: such a file can refer to others
STATIC_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
# A report has a policy of its own. This keeps it from the app's page too.
REPORT_HEADERS = {"Content-Security-Policy": "sandbox allow-scripts; frame-ancestors 'self'"}


def make_app(jobs: Jobs, token: str) -> ASGIApp:
    def route(path: str, method: str, answer: Callable[[Request], Awaitable[Response]]) -> Route:
        return Route(path, answer, methods=[method])

    # Python asks Windows' registry, where editors often leave text/plain, which a browser will not run.
    for suffix, kind in STATIC_TYPES.items():
        mimetypes.add_type(kind, suffix)
    routes = [
        route("/jobs", "GET", _list),
        route("/jobs", "POST", _upload),
        route("/compare", "POST", _compare),
        route("/jobs/{job}", "GET", _view),
        route("/jobs/{job}/solve", "POST", _solve),
        route("/jobs/{job}/stop", "POST", _stop),
        route("/jobs/{job}/resume", "POST", _resume),
        route("/jobs/{job}/{download}", "GET", _download),
        Mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True)),
    ]
    app = Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers={InputError: _refusal})
    app.state.jobs = jobs
    return TrustedHostMiddleware(_guarded(app, token), [LOOPBACK, "localhost"])


def _guarded(app: ASGIApp, token: str) -> ASGIApp:
    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        request, answer = Request(scope), app
        length = request.headers.get("content-length", "")
        if not secrets.compare_digest(scope["path"].lstrip("/").partition("/")[0].encode(), token.encode()):
            answer = PlainTextResponse("Open the whole address that hydroplan app printed.", 403)
        elif request.method == "POST" and ("transfer-encoding" in request.headers or not length.isdecimal()):
            answer = JSONResponse({"errors": ["The request does not say how long it is."]}, 411)
        elif length.isdecimal() and int(length) > MOST_UPLOAD_MB * 1e6:
            answer = JSONResponse({"errors": [f"The app takes up to {MOST_UPLOAD_MB} MB. Use hydroplan run."]}, 413)
        await answer(scope, receive, send_with_headers)

    return guard


def _refusal(_: Request, error: Any) -> Response:
    return JSONResponse({"errors": list(error.errors)}, 400)


def _job(request: Request, wanted: object = None) -> Job:
    job = request.app.state.jobs.find(request.path_params.get("job", wanted))
    if job is None:
        raise HTTPException(404, "There is no such job.")
    return job


async def _list(request: Request) -> Response:
    views = sorted((job.view() for job in request.app.state.jobs), key=lambda view: -view["created"])
    return JSONResponse({"jobs": views, "methods": list(METHODS), "most_upload_mb": MOST_UPLOAD_MB})


async def _view(request: Request) -> Response:
    return JSONResponse(_job(request).view(in_full=True))


async def _upload(request: Request) -> Response:
    async with request.form(max_files=MOST_FILES) as form:
        uploads = [each for each in form.getlist("files") if isinstance(each, UploadFile)]
        files = {_text(each.filename): each.file for each in uploads}
        suffixes = {Path(name).suffix.lower() for name in files}
        if len(files) < len(uploads) or not (suffixes == {".csv"} or (len(files) == 1 and suffixes <= set(ONE_FILE))):
            raise InputError(
                "That is not a case. Drop one workbook (.xlsx), all of a case's CSV files together, "
                "or a MATPOWER file (.m)."
            )
        return JSONResponse({"id": request.app.state.jobs.check(files).id})


async def _solve(request: Request) -> Response:
    checked, asked = _job(request), await _asked(request)
    if checked.record["command"] != "check":
        raise InputError("Only a case can be run. Choose one from the list.")
    title = _text(asked.get("title")) or checked.view()["title"]
    if asked.get("variants"):
        return JSONResponse({"id": request.app.state.jobs.solve(checked, "study", title, []).id})
    flags = [f"--method={_text(asked.get('method')) or 'auto'}"]
    flags += [f"--set={_text(line)}" for line in str(asked.get("settings", "")).splitlines()[:100] if line.strip()]
    if minutes := _text(asked.get("minutes")):
        flags.append(f"--time-limit={60 * _positive(minutes)}")
    return JSONResponse({"id": request.app.state.jobs.solve(checked, "run", title, flags).id})


async def _stop(request: Request) -> Response:
    _job(request).stop()
    return JSONResponse({})


async def _resume(request: Request) -> Response:
    job = _job(request)
    if not job.view(in_full=True)["can_resume"]:
        raise InputError("This run has nothing to go on from just now.")
    request.app.state.jobs.refuse_if_busy()
    job.start("--resume")
    return JSONResponse({})


async def _compare(request: Request) -> Response:
    wanted = (await _asked(request)).get("runs")
    runs = [_job(request, each) for each in wanted] if isinstance(wanted, list) else []
    if len(runs) < 2 or not all(run.view()["can_compare"] for run in runs):
        raise InputError("Tick two runs or more that have ended.")
    return JSONResponse({"id": request.app.state.jobs.compare(runs).id})


async def _download(request: Request) -> Response:
    job = _job(request)
    for name in DOWNLOADS:
        if name == request.path_params["download"] and (path := job.folder / OUT / name).is_file():
            return FileResponse(path, headers=REPORT_HEADERS)
    raise HTTPException(404, "This job has no such file.")


async def _asked(request: Request) -> dict[str, Any]:
    try:
        return dict(await request.json())
    except (ValueError, TypeError, RecursionError):
        raise InputError("The request could not be read. Reload the page.") from None


def _text(given: object) -> str:
    text = "" if given is None else str(given)[:MOST_LETTERS]
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _positive(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"The time limit is {text}. Give a number of minutes above 0.")
    return number
