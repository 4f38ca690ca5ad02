"""What stands before every route: the rules of access, the limit on bodies, and the browser's own defences."""

import ipaddress
import os
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kopeck.web.replies import refused
from marketdata.base.errors import InputError
from marketdata.base.messages import uncoded
from reports.language import speaking

TOKEN_VARIABLE = "KOPECK_TOKEN"


class Refusal(NamedTuple):
    """Why a request is turned away."""

    status: HTTPStatus
    message: str


@dataclass(frozen=True)
class Access:
    """With `any_host`, the token alone guards the book."""

    token: str = field(default="", repr=False)
    any_host: bool = False
    proxy_names: frozenset[str] = frozenset()

    @classmethod
    def for_address(cls, host: str, proxy_names: Sequence[str] = ()) -> "Access":
        """The rules for a server that listens on `host`. Refuses to open the book to a network without a token."""
        token, local = os.environ.get(TOKEN_VARIABLE, "").strip(), _is_loopback(host)
        if not token and (proxy_names or not local):
            raise InputError(
                f"serving beyond this machine needs a token; set {TOKEN_VARIABLE} in the environment to a long "
                "random text, and put TLS in front"
            )
        return cls(token, any_host=not (local or proxy_names), proxy_names=frozenset(map(str.lower, proxy_names)))

    def refusal(self, headers: Mapping[str, str], *, needs_token: bool) -> Refusal | None:
        """A web site reaches loopback under a `Host` of its own, or from a page whose `Origin` names it."""
        host = headers.get("host", "").lower()
        try:
            name, origin = urlsplit(f"//{host}").hostname or "", urlsplit(headers.get("origin", f"//{host}")).netloc
        except ValueError:
            return Refusal(HTTPStatus.BAD_REQUEST, "the Host or the Origin is no address")
        if not (self.any_host or _is_loopback(name) or name in self.proxy_names):
            return Refusal(HTTPStatus.FORBIDDEN, "this Host is not served; use localhost, or see --allow-host")
        if origin.lower() != host:
            return Refusal(HTTPStatus.FORBIDDEN, "requests from another site's pages are refused")
        scheme, _, token = headers.get("authorization", "").partition(" ")
        right = secrets.compare_digest(token.strip().encode("latin-1", "replace"), self.token.encode())
        if needs_token and self.token and not (right and scheme.lower() == "bearer"):
            return Refusal(HTTPStatus.UNAUTHORIZED, "the token is missing or wrong; send Authorization: Bearer TOKEN")
        return None


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name.lower() == "localhost"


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
