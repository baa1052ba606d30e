"""Asking an HTTP service patiently and politely, without ever repeating its key."""

import logging
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from http import HTTPStatus
from typing import TypeVar
from urllib.parse import quote, quote_plus, urlsplit

import requests
import tenacity
from tqdm import tqdm

from processors.market.errors import HalfhourError, UsageError

MOST_REPLY_BYTES = 1 << 30
_LONGEST_REPLY_S = 3600
_LONGEST_WAIT_S = 120
_PASSING = {HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS, *range(500, 600)}
_SCRIPTING_ERROR = re.compile(rb"(?:^|>)\W{0,9}(scripting error[^\r\n]*)", re.IGNORECASE | re.MULTILINE)
"""How the Portal refuses, under HTTP status 200."""
_REFUSING = {HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN}

Answer = TypeVar("Answer")


class NotFetchedError(HalfhourError):
    """One thing could not be had. The others may still be."""


class NotFoundError(NotFetchedError):
    """The service says that there is no such thing."""


class ServiceError(HalfhourError):
    """The service is out of reach for now, so there is no use in asking for more."""


class AccessRefusedError(HalfhourError):
    """The service turns us away, and will until the user does something."""


class BadReplyError(Exception):
    """A reply that is not what was asked for. Asking again may mend it."""

    def __init__(self, cause: str, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


class _UnreachableError(BadReplyError):
    pass


@dataclass(frozen=True)
class Manners:
    timeout_s: float
    retries: int
    requests_per_second: float


class Client(logging.Filter):
    """A `with` block of requests to one service. It also filters urllib3's log, which quotes whole addresses."""

    _LOGS = ("urllib3.connection", "urllib3.connectionpool", "urllib3.poolmanager", "urllib3.response")

    def __init__(self, service: str, address: str, manners: Manners, key: str = "") -> None:
        super().__init__()
        self.service = service
        self._address = address.rstrip("/")
        self._manners = manners
        self._key = key
        if not _is_web_address(address):
            raise UsageError(f"The address of {service} must start with https:// or http://, and have no query.")
        self._session = requests.Session()
        self._session.headers["User-Agent"] = "halfhour"
        self._next_request_at = 0.0

    def __enter__(self) -> "Client":
        for name in self._LOGS:
            logging.getLogger(name).addFilter(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._session.close()
        for name in self._LOGS:
            logging.getLogger(name).removeFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        record.msg = self.without_key(record.getMessage())
        record.args = None
        record.exc_info = None
        return True

    def without_key(self, text: str) -> str:
        if not self._key:
            return text
        for form in (self._key, quote_plus(self._key), quote(self._key)):
            text = text.replace(form, "[key]")
        return text

    def get(self, what: str, path: str, query: Mapping[str, str], read: Callable[[bytes], Answer]) -> Answer:
        """`read` judges the whole reply, and raises BadReplyError to have it asked for again."""
        attempts = self._manners.retries + 1
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(BadReplyError),
            stop=tenacity.stop_after_attempt(attempts),
            wait=self._pause,
            reraise=True,
        )
        try:
            return retrying(lambda: read(self._body(what, path, query)))
        except BadReplyError as error:
            kind = ServiceError if isinstance(error, _UnreachableError) else NotFetchedError
            tries = "" if attempts == 1 else f" It was tried {attempts} times."
            raise kind(self.without_key(f"{what} could not be had from {self.service}: {error}.{tries}")) from None

    def _pause(self, state: tenacity.RetryCallState) -> float:
        error = state.outcome.exception() if state.outcome else None
        asked = error.retry_after_s if isinstance(error, BadReplyError) else 0
        backing_off = tenacity.wait_exponential(multiplier=2 / self._manners.requests_per_second)(state)
        return min(max(asked, backing_off), _LONGEST_WAIT_S)

    def _body(self, what: str, path: str, query: Mapping[str, str]) -> bytes:
        time.sleep(max(0.0, self._next_request_at - time.monotonic()))
        self._next_request_at = time.monotonic() + 1 / self._manners.requests_per_second
        params = {"key": self._key, **query} if self._key else query
        timeout = self._manners.timeout_s
        # The library's errors quote the address, and so the key. Only their kind is passed on.
        try:
            with self._session.get(self._address + path, params=params, timeout=timeout, stream=True) as reply:
                self._check_status(what, reply)
                return self._unless_refused(what, _read_body(what, reply))
        except requests.exceptions.SSLError:
            raise ServiceError(
                f"A secure connection to {self.service} failed. Behind a proxy that has its own certificate, "
                "name that certificate's file in REQUESTS_CA_BUNDLE."
            ) from None
        except (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError):
            raise BadReplyError("its reply was cut short") from None
        except (requests.Timeout, requests.ConnectionError):
            raise _UnreachableError(f"it could not be reached, or was silent for {timeout:g} s") from None
        except requests.RequestException as error:
            raise BadReplyError(f"the request failed ({type(error).__name__})") from None

    def _unless_refused(self, what: str, body: bytes) -> bytes:
        if not (found := _SCRIPTING_ERROR.search(body[:4096])):
            return body
        reason = re.sub("<[^>]*>", " ", self.without_key(found[1].decode(errors="replace")))
        raise AccessRefusedError(
            f"{what} was refused by {self.service}, which says {' '.join(reason.split())[:300]!r}. Check the key in "
            "HALFHOUR_PORTAL_KEY. For settlement reports, anyone who is not a BSC Party also needs the P114 licence."
        )

    def _check_status(self, what: str, reply: requests.Response) -> None:
        answered = f"it answered with HTTP status {reply.status_code}"
        if reply.status_code in _REFUSING:
            advice = " Check the key in HALFHOUR_PORTAL_KEY." if self._key else ""
            raise AccessRefusedError(f"{what} was refused by {self.service}: {answered}.{advice}")
        if reply.status_code in _PASSING:
            wait = reply.headers.get("Retry-After", "")
            raise BadReplyError(answered, float(wait) if wait.isdecimal() else 0)
        if reply.status_code != HTTPStatus.OK:
            kind = NotFoundError if reply.status_code == HTTPStatus.NOT_FOUND else NotFetchedError
            raise kind(f"{what} could not be had from {self.service}: {answered}.")


def _is_web_address(address: str) -> bool:
    try:
        parts = urlsplit(address)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname) and not parts.query


def _read_body(what: str, reply: requests.Response) -> bytes:
    length = reply.headers.get("Content-Length", "")
    # The length of an encoded reply is not that of the bytes counted here.
    total = int(length) if length.isdecimal() and "Content-Encoding" not in reply.headers else None
    too_large = NotFetchedError(f"{what} is past the limit of {MOST_REPLY_BYTES >> 20:,} MB for one reply.")
    if (total or 0) > MOST_REPLY_BYTES:
        raise too_large
    body = bytearray()
    give_up_at = time.monotonic() + _LONGEST_REPLY_S
    with tqdm(desc=what, total=total, unit="B", unit_scale=True, leave=False, disable=None, delay=0.5) as bar:
        for chunk in reply.iter_content(1 << 16):
            body += chunk
            bar.update(len(chunk))
            if len(body) > MOST_REPLY_BYTES:
                raise too_large
            if time.monotonic() > give_up_at:
                raise BadReplyError(f"its reply took more than {_LONGEST_REPLY_S // 60} minutes")
    if not body or body.isspace():
        raise BadReplyError("its reply was empty")
    return bytes(body)
