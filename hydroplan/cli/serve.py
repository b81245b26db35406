"""`hydroplan app`."""

import secrets
import socket
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hydroplan.errors import InputError

Folder = Annotated[Path, typer.Option("--out", help="Where cases and results are kept.", metavar="DIR")]
Port = Annotated[int, typer.Option(help="Default: any free one.", metavar="N", min=0, max=65535, show_default=False)]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Print the address, and do not open it.")]


def serve(
    context: typer.Context, out: Folder = Path("outputs/app"), port: Port = 0, no_browser: NoBrowser = False
) -> None:
    """Check, run and compare cases in your browser."""
    try:
        import python_multipart  # noqa: F401  Starlette would miss it only at the first upload
        import uvicorn

        from hydroplan.app.server import LOOPBACK, make_app
    except ImportError as error:
        raise InputError(f'The app needs {error.name}. In hydroplan\'s folder, run: pip install ".[app]"') from None
    from hydroplan.app.jobs import Jobs

    jobs, token = Jobs(out), secrets.token_urlsafe(24)
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"Port {port} cannot be used ({error.strerror}). Give another --port, or none.") from None
    address = f"http://{LOOPBACK}:{listener.getsockname()[1]}/{token}/"
    print(address, flush=True)
    context.obj.say(f"Open that address in a browser. Work is kept in {out}. Ctrl-C ends the app, and stops its runs.")
    if not no_browser:
        webbrowser.open(address)
    config = uvicorn.Config(make_app(jobs, token), log_level="warning", lifespan="off", ws="none", proxy_headers=False)
    with listener, suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
    for job in jobs:
        if job.is_running:
            job.stop()
            context.obj.say(f"Stopping {job.record['title']}. Start the app again to see it, or to go on.")
