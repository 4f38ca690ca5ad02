"""The HTTP server: uvicorn, with a time limit on a request that is half sent, and a quiet stop."""

import asyncio
import logging

import h11
import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

REQUEST_SECONDS = 15
"""How long a client may take to send one whole request."""
STOP_SECONDS = 5
"""How long replies in progress may take once it is told to stop. Nothing is written, so nothing is lost after that.

Without a limit it might never stop: uvicorn overlooks a connection accepted at that moment, and the page's polls
keep that connection alive.
"""


class _TimedProtocol(H11Protocol):
    """Closes a connection whose request does not arrive in time. uvicorn itself would wait for ever."""

    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._set_deadline(self._awaits_request)

    def handle_events(self) -> None:
        super().handle_events()
        self._set_deadline(self._awaits_request)

    def connection_lost(self, exc: Exception | None) -> None:
        self._set_deadline(False)
        super().connection_lost(exc)

    def shutdown(self) -> None:
        if self.conn.their_state is h11.SEND_BODY:
            self.transport.close()
        else:
            super().shutdown()

    @property
    def _awaits_request(self) -> bool:
        return self.conn.their_state in (h11.IDLE, h11.SEND_BODY)

    def _set_deadline(self, is_needed: bool) -> None:
        """A deadline that is running stays, so that a byte now and then does not keep a connection open."""
        if is_needed and self._deadline is None:
            self._deadline = self.loop.call_later(REQUEST_SECONDS, self.transport.close)
        elif not is_needed and self._deadline is not None:
            self._deadline.cancel()
            self._deadline = None


def _is_a_fault(record: logging.LogRecord) -> bool:
    """A reply that is cut short because the server stops is no fault, so it gets no traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError | KeyboardInterrupt))


def create_server(app: ASGIApp) -> uvicorn.Server:
    """An HTTP server that is not running yet. Lifespan events are off: they print a traceback at a second Ctrl-C."""
    config = uvicorn.Config(
        app,
        http=_TimedProtocol,
        ws="none",
        lifespan="off",
        log_level="warning",
        server_header=False,
        timeout_graceful_shutdown=STOP_SECONDS,
    )
    logging.getLogger("uvicorn.error").addFilter(_is_a_fault)
    return uvicorn.Server(config)
