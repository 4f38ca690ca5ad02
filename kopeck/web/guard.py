"""The checks before every route: who may ask, how large a body may be, and the browser's security headers."""

import ipaddress
import os
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette import types as asgi
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect

from kopeck.web.replies import Responder
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, problem

TOKEN_VARIABLE = "KOPECK_TOKEN"
MOST_BODY_BYTES = 2**20
_SECURITY_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


class Refusal(NamedTuple):
    """The status and the reason of a request that is not let through."""

    status: HTTPStatus
    problem: Message


_BAD_HOST = Refusal(HTTPStatus.BAD_REQUEST, problem("bad-host", "the Host or the Origin is not an address"))
_OTHER_HOST = Refusal(
    HTTPStatus.FORBIDDEN, problem("host-not-served", "this Host is not served; use localhost, or see {arg.allow_host}")
)
_OTHER_ORIGIN = Refusal(
    HTTPStatus.FORBIDDEN, problem("foreign-origin", "requests from another site's pages are refused")
)
_WRONG_TOKEN = Refusal(
    HTTPStatus.UNAUTHORIZED, problem("wrong-token", "the token is missing or wrong; send Authorization: Bearer TOKEN")
)
_TOO_LARGE = Refusal(
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    problem("body-too-large", "a body may have {most:,} bytes at most; send less", most=MOST_BODY_BYTES),
)


@dataclass(frozen=True)
class Access:
    """The token that a request needs, and the `Host` that it may have. With `any_host`, only the token counts."""

    token: str = field(default="", repr=False)
    any_host: bool = False
    proxy_names: frozenset[str] = frozenset()

    @classmethod
    def for_address(cls, host: str, proxy_names: Sequence[str] = ()) -> "Access":
        """The rules for a server that listens on `host`. It refuses to open the book to a network without a token."""
        token, local = os.environ.get(TOKEN_VARIABLE, "").strip(), _is_loopback(host)
        if not token and (proxy_names or not local):
            raise InputError(
                problem(
                    "token-needed",
                    "serving beyond this machine needs a token; set {variable} in the environment to a long "
                    "random text, and put TLS in front",
                    variable=TOKEN_VARIABLE,
                )
            )
        return cls(token, any_host=not (local or proxy_names), proxy_names=frozenset(map(str.lower, proxy_names)))

    def refusal(self, headers: Mapping[str, str], *, needs_token: bool) -> Refusal | None:
        """Why a request with these headers is refused, or None if it may pass.

        Another web site can reach loopback through the user's browser. Its `Host` or its `Origin` then names that site.
        """
        host = headers.get("host", "").lower()
        try:
            name, origin = urlsplit(f"//{host}").hostname or "", urlsplit(headers.get("origin", f"//{host}")).netloc
        except ValueError:
            return _BAD_HOST
        if not (self.any_host or _is_loopback(name) or name in self.proxy_names):
            return _OTHER_HOST
        if origin.lower() != host:
            return _OTHER_ORIGIN
        scheme, _, token = headers.get("authorization", "").partition(" ")
        is_right = secrets.compare_digest(token.strip().encode("latin-1", "replace"), self.token.encode())
        if needs_token and self.token and not (is_right and scheme.lower() == "bearer"):
            return _WRONG_TOKEN
        return None


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name.lower() == "localhost"


class Guard:
    """ASGI middleware that makes these checks. The page holds no figures and asks for the token, so it needs none."""

    def __init__(self, app: asgi.ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: asgi.Scope, receive: asgi.Receive, send: asgi.Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_guarded(message: asgi.Message) -> None:
            if message["type"] == "http.response.start":
                challenge = [(b"www-authenticate", b"Bearer")] * (message["status"] == HTTPStatus.UNAUTHORIZED)
                message["headers"] = [*message.get("headers", ()), *_SECURITY_HEADERS, *challenge]
            await send(message)

        is_page = scope["path"] == "/" or scope["path"].startswith("/page/")
        headers = Headers(scope=scope)
        refusal = self._access.refusal(headers, needs_token=not is_page)
        try:
            body = None if refusal else await _read_body(receive)
        except ClientDisconnect:
            return
        if body is not None:
            await self._app(scope, _replay(body, receive), send_guarded)
        else:
            status, reason = refusal or _TOO_LARGE
            await Responder(headers).refuse(status, [reason])(scope, receive, send_guarded)


async def _read_body(receive: asgi.Receive) -> bytes | None:
    """The body, or None if it is too large. It is counted as it comes, since a client need not state its length."""
    body, more = bytearray(), True
    while more:
        message = await receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        body += message.get("body", b"")
        more = message.get("more_body", False)
        if len(body) > MOST_BODY_BYTES:
            return None
    return bytes(body)


def _replay(body: bytes, receive: asgi.Receive) -> asgi.Receive:
    """A `receive` that gives the app the body which has already been read."""
    waiting: list[asgi.Message] = [{"type": "http.request", "body": body}]

    async def replay() -> asgi.Message:
        return waiting.pop() if waiting else await receive()

    return replay
