"""The HTTP client of `fetch`: checked certificates, time-outs, retries, a polite pace and a limit on a reply's size."""

import datetime as dt
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from pathlib import Path

import certifi
import httpx

from marketdata.base.errors import InputError
from marketdata.base.messages import Message, problem
from marketdata.base.reading import path_text
from marketdata.base.version import __version__

MOST_REPLY_BYTES = 32 * 2**20
"""The largest real reply, a publisher's whole history, is under 1 MiB."""
ATTEMPTS, MOST_REDIRECTS = 4, 5
CONNECT_SECONDS, SILENT_SECONDS, REPLY_SECONDS = 10, 30, 120
"""The time allowed to connect, between two parts of a reply, and for a whole reply."""
LONGEST_WAIT_SECONDS = 120
"""A source that asks for a longer wait fails at once, so that a scheduled run ends."""
_SUBSCRIBERS_ONLY = "только подписчикам"


@dataclass(frozen=True)
class Request:
    """One request to a publisher. With a `body` it is a POST."""

    url: str
    query: Mapping[str, str | int] = field(default_factory=dict)
    body: str | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    pause: float = 0.5
    """The least number of seconds since the last request to the same host."""
    not_found_is_empty: bool = False
    """Whether the publisher answers 404 when it has no data for the dates."""


class _TemporaryError(Exception):
    """A failure that another attempt may not meet. `wait` is the number of seconds that the server asks for."""

    def __init__(self, failure: Message, wait: float | None = None) -> None:
        self.failure, self.wait = failure, wait


class Client:
    """Sends requests to publishers, or to a mirror of them. Get one from `open_client`."""

    def __init__(self, http: httpx.Client, mirror: str | None) -> None:
        self._http, self._mirror = http, mirror
        self._last_request: dict[str, float] = {}

    def download(self, request: Request) -> bytes:
        """The body of the reply. A failure raises InputError, after a few attempts if it may be temporary."""
        for attempt in range(1, ATTEMPTS):
            try:
                return self._attempt(request)
            except _TemporaryError as error:
                if error.wait is not None and error.wait > LONGEST_WAIT_SECONDS:
                    raise InputError(
                        problem(
                            "source-busy",
                            "the server asks to wait {seconds:,.0f} seconds; fetch again later",
                            seconds=error.wait,
                        )
                    ) from None
                time.sleep(2.0 ** (attempt - 1) if error.wait is None else error.wait)
        try:
            return self._attempt(request)
        except _TemporaryError as error:
            raise InputError(error.failure) from None

    def _attempt(self, request: Request) -> bytes:
        url = httpx.URL(request.url, params=dict(request.query))
        self._keep_pace(url.host, request.pause)
        try:
            return self._follow_redirects(request, self._through_mirror(url))
        except httpx.TimeoutException:
            raise _TemporaryError(_TIMED_OUT) from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            if _is_certificate_error(error):
                raise InputError(
                    problem(
                        "untrusted-certificate",
                        "the server's certificate is not trusted ({cause}); give its authority's certificate with "
                        "{arg.ca_file}",
                        cause=str(error),
                    )
                ) from None
            broken = problem(
                "source-unreachable",
                "the connection failed ({cause}); check the network and the proxy settings",
                cause=str(error) or type(error).__name__,
            )
            raise _TemporaryError(broken) from None
        finally:
            self._last_request[url.host] = time.monotonic()

    def _keep_pace(self, host: str, pause: float) -> None:
        if host in self._last_request and (wait := self._last_request[host] + pause - time.monotonic()) > 0:
            time.sleep(wait)

    def _through_mirror(self, url: httpx.URL) -> httpx.URL:
        if self._mirror is None or str(url).startswith(f"{self._mirror}/"):
            return url
        return httpx.URL(f"{self._mirror}/{url.host}{url.raw_path.decode()}")

    def _follow_redirects(self, request: Request, url: httpx.URL) -> bytes:
        """Redirects are followed here, so that none can leave the mirror or drop the encryption."""
        method = "GET" if request.body is None else "POST"
        for _ in range(MOST_REDIRECTS + 1):
            with self._http.stream(method, url, content=request.body, headers=request.headers) as reply:
                if reply.next_request is None:
                    return _read_body(reply, request)
            url = self._through_mirror(reply.next_request.url)
            if self._mirror is None and url.scheme != "https":
                break
        raise InputError(
            problem(
                "bad-redirect", "the server redirects in a circle or to an unencrypted address: {url}", url=str(url)
            )
        )


_TIMED_OUT = problem("source-timed-out", "the server did not answer in time; fetch again later")


def _read_body(reply: httpx.Response, request: Request) -> bytes:
    status = reply.status_code
    if status == httpx.codes.NO_CONTENT or (status == httpx.codes.NOT_FOUND and request.not_found_is_empty):
        return b""
    if status != httpx.codes.OK:
        refused = problem("source-refused", "the server answers with HTTP status {status}", status=str(status))
        if status == httpx.codes.TOO_MANY_REQUESTS or reply.is_server_error:
            raise _TemporaryError(refused, _seconds_to_wait(reply.headers.get("Retry-After", "")))
        raise InputError(refused)
    body, deadline = bytearray(), time.monotonic() + REPLY_SECONDS
    for part in reply.iter_bytes():
        body += part
        if len(body) > MOST_REPLY_BYTES:
            raise InputError(
                problem("reply-too-large", "the reply is over the limit of {size} MiB", size=MOST_REPLY_BYTES >> 20)
            )
        if time.monotonic() > deadline:
            raise InputError(_TIMED_OUT)
    _refuse_web_page(bytes(body), reply.headers.get("Content-Type", ""))
    return bytes(body)


def _refuse_web_page(body: bytes, content_type: str) -> None:
    """Publishers refuse a request with an ordinary web page and the status 200. Some also label real data as HTML."""
    start = body[:2000].lower()
    is_page = b"<html" in start or b"<!doctype html" in start
    if "html" in content_type or is_page:
        if any(_SUBSCRIBERS_ONLY.encode(encoding) in body for encoding in ("utf-8", "cp1251")):
            raise InputError(problem("subscription-needed", "the server gives this data only to subscribers"))
        if is_page:
            raise InputError(
                problem("web-page-reply", "the server sent a web page (HTML) in place of data; fetch again later")
            )


def _seconds_to_wait(retry_after: str) -> float | None:
    """The header `Retry-After` holds a number of seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    with suppress(ValueError, TypeError, OverflowError):
        return max((parsedate_to_datetime(retry_after) - dt.datetime.now(dt.UTC)).total_seconds(), 0)
    return None


def _is_certificate_error(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None


@contextmanager
def open_client(mirror: str | None, ca_file: Path | None) -> Iterator[Client]:
    """A client that uses the system's proxy settings. It trusts the usual authorities and `ca_file`."""
    if mirror is not None:
        mirror = _check_mirror(mirror)
    trusted = ssl.create_default_context()
    trusted.load_verify_locations(certifi.where())
    try:
        if ca_file is not None:
            trusted.load_verify_locations(ca_file)
    except OSError as error:
        unusable = problem("bad-ca-file", "is not a file of certificates in PEM form ({cause})", cause=error.strerror)
        raise InputError(unusable.at(path_text(ca_file or ""))) from None
    timeout, headers = httpx.Timeout(SILENT_SECONDS, connect=CONNECT_SECONDS), {"User-Agent": f"Kopeck/{__version__}"}
    try:
        http = httpx.Client(verify=trusted, timeout=timeout, headers=headers)
    except (ImportError, ValueError, httpx.InvalidURL) as error:
        raise InputError(
            problem("bad-proxy", "the system's proxy settings cannot be used ({cause})", cause=str(error))
        ) from None
    with http:
        yield Client(http, mirror)


def _check_mirror(mirror: str) -> str:
    with suppress(httpx.InvalidURL, TypeError):
        url = httpx.URL(mirror)
        if url.scheme in ("http", "https") and url.host and not url.query and not url.fragment:
            return str(url).rstrip("/")
    raise InputError(
        problem("bad-mirror", "{arg.mirror} must be an address such as https://proxy.example/cache, with no query")
    )
