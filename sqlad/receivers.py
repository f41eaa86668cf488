"""Where messages go. A URL may hold a secret, so neither it nor any error that could quote it leaves this file."""

import base64
import hashlib
import json
import logging
import os
import re
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from http.client import HTTPException
from urllib.parse import unquote, urlsplit

from sqlad.errors import SettingError, SqladError

VARIABLE = "SQLAD_NOTIFY"
TIMEOUT_SECONDS = 10
# Answers that are about this one message, so that the next may fare better.
REFUSALS = (400, 409, 413, 422)


class DeliveryError(SqladError):
    def __init__(self, cause: str, refused: bool = False) -> None:
        super().__init__(cause)
        self.refused = refused


@dataclass(frozen=True)
class Receiver:
    title: str
    url: str = field(repr=False)
    send: Callable[[str], None] = field(repr=False)
    """Deliver a message's JSON, or raise `DeliveryError`."""

    def receipt(self, message_id: str) -> str:
        """What is stored once a message is delivered: enough to tell receivers apart, too little to recover a URL."""
        return hashlib.sha256(f"{message_id} {self.url}".encode(errors="replace")).hexdigest()[:6]


def find_receivers(notify: str | Sequence[str] | None) -> list[Receiver]:
    """Those given, else those of the environment variable, where spaces part them."""
    urls = os.environ.get(VARIABLE, "").split() if notify is None else [notify] if isinstance(notify, str) else notify
    if not isinstance(urls, Sequence) or not all(isinstance(url, str) for url in urls):
        raise SettingError("notify", "{notify} must be a URL or a list of them")
    receivers = []
    for number, url in enumerate(dict.fromkeys(urls), 1):
        scheme = re.match(r"([a-z][a-z0-9]{1,15})://", url.lower())
        send = scheme and (_webhook(url) if scheme[1] in ("http", "https") else _apprise(url))
        if not scheme or not send:
            raise SettingError(
                "notify",
                f"URL {number} of {VARIABLE if notify is None else '{notify}'} is neither an http(s):// address nor "
                "one that Apprise knows; it is not shown, since it may hold a secret",
            )
        receivers.append(Receiver(f"receiver {number} ({scheme[1]})", url, send))
    return receivers


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirected POST would lose its body, and pass for delivered."""

    def redirect_request(self, *arguments: object, **named: object) -> None:
        return None


def _webhook(url: str) -> Callable[[str], None] | None:
    try:
        parts = urlsplit(url)
        if not parts.hostname or parts.port == 0 or not re.fullmatch(r"[!-~]+", url):
            return None
    except ValueError:
        return None
    headers = {"Content-Type": "application/json", "User-Agent": "sqlad"}
    if parts.username is not None:
        login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
    return partial(_post, parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl(), headers)


def _post(url: str, headers: dict[str, str], message: str) -> None:
    request = urllib.request.Request(url, message.encode(), headers | {"Idempotency-Key": json.loads(message)["id"]})
    try:
        urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT_SECONDS).close()
    except urllib.error.HTTPError as error:
        error.close()
        raise DeliveryError(f"it answered with status {error.code}", error.code in REFUSALS) from None
    except (OSError, HTTPException, ValueError) as error:
        raise DeliveryError(f"it did not answer ({type(getattr(error, 'reason', error)).__name__})") from None


def _apprise(url: str) -> Callable[[str], None] | None:
    try:
        import apprise
    except ImportError:
        raise SqladError("a URL that is not http(s):// needs Apprise: pip install 'sqlad[notify]'") from None
    services = apprise.Apprise()
    with _unlogged():
        if not services.add(url):
            return None

    def send(message: str) -> None:
        fields = json.loads(message)
        kind = apprise.NotifyType.FAILURE if fields["opened"] else apprise.NotifyType.SUCCESS
        with _unlogged():
            if not services.notify(fields["text"], fields["title"], kind, apprise.NotifyFormat.TEXT):
                raise DeliveryError("Apprise could not deliver to it")

    return send


@contextmanager
def _unlogged() -> Iterator[None]:
    """Apprise and its HTTP client log URLs, from threads of their own."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(name) for name in ("apprise", "urllib3.connectionpool")]
    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)
