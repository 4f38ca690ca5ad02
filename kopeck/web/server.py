"""The HTTP server that runs the app."""

import uvicorn
from starlette.types import ASGIApp

STOP_SECONDS = 5
"""How long replies in progress may take once it is told to stop. Nothing is written, so nothing is lost after that.

Without a limit it might never stop: uvicorn overlooks a connection accepted at that moment, and the page's polls
keep that connection alive.
"""


def create_server(app: ASGIApp) -> uvicorn.Server:
    """Not yet running. The app has no lifespan events, whose task would print a traceback at a second Ctrl-C."""
    config = uvicorn.Config(
        app, log_level="warning", server_header=False, ws="none", lifespan="off", timeout_graceful_shutdown=STOP_SECONDS
    )
    return uvicorn.Server(config)
