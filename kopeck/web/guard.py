"""What stands before every route: the rules of access, the limit on bodies, and the browser's own defences."""

from http import HTTPStatus

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kopeck.web.access import Access, Refusal
from kopeck.web.replies import refused
from marketdata.base.messages import uncoded
from reports.language import speaking

MOST_BODY_BYTES = 2**20
_TOO_LARGE = Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"a body takes {MOST_BODY_BYTES:,} bytes at most; send less")
_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


class Guard:
    """ASGI middleware. The page itself holds no figures and asks for the token, so it alone needs none."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                challenge = [(b"www-authenticate", b"Bearer")] * (message["status"] == HTTPStatus.UNAUTHORIZED)
                message["headers"] = [*message.get("headers", ()), *_HEADERS, *challenge]
            await send(message)

        is_page = scope["path"] == "/" or scope["path"].startswith("/page/")
        headers = Headers(scope=scope)
        refusal = self._access.refusal(headers, needs_token=not is_page)
        if refusal is None and (body := await _body(receive)) is not None:
            # Not Accept-Language, which clients send unasked: a program must find its messages as they were.
            with speaking("ru" if headers.get("x-kopeck-lang") == "ru" else "en"):
                await self._app(scope, _replaying(body, receive), send_guarded)
        else:
            status, message = refusal or _TOO_LARGE
            await refused(status, [uncoded("error", message)])(scope, receive, send_guarded)


async def _body(receive: Receive) -> bytes | None:
    """None once it is too large. It is counted as it comes, since a client need not state its length."""
    body, more = bytearray(), True
    while more:
        message = await receive()
        body += message.get("body", b"")
        more = message.get("more_body", False)
        if len(body) > MOST_BODY_BYTES:
            return None
    return bytes(body)


def _replaying(body: bytes, receive: Receive) -> Receive:
    waiting: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay
