"""A client for JSON web services, which sends one request at a time and retries with back-off."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from time import sleep, time
from typing import Any

import httpx

from flexdata.core.errors import FlexdataError
from flexdata.core.progress import log
from flexdata.ingest.tables.values import shorten

PAUSE_S = 0.2
RETRY_WAITS_S = (2, 4, 8, 16, 32)
LONGEST_WAIT_S = 120

_RETRY_STATUSES = {408, 429, 500, 502, 503, 504}
# Open-Meteo names the limit in the body of its 429.
_LIMIT_LIFTS = {"hourly": "in an hour", "daily": "tomorrow"}


class UnavailableError(FlexdataError):
    """A service cannot answer any request for now."""


@dataclass(frozen=True)
class WebService:
    """A service by the name that messages give it, and its base address."""

    name: str
    url: str
    client: httpx.Client

    def __post_init__(self) -> None:
        if not re.fullmatch(r"https?://[^\s/?#]+[^\s?#]*", self.url):
            raise FlexdataError(f"The address of {self.name} must look like https://host, not '{self.url}'.")

    def get(
        self, path: str, query: Mapping[str, str | float] | None = None, *, allow_404: bool = False
    ) -> Any:
        """The decoded reply. With `allow_404`, a 404 gives None in place of an error."""
        waits_s = iter(RETRY_WAITS_S)
        while True:
            sleep(PAUSE_S)
            asked_s = 0.0
            try:
                reply = self.client.get(self.url.rstrip("/") + path, params=query)
                if reply.is_success:
                    return reply.json()
                if allow_404 and reply.status_code == httpx.codes.NOT_FOUND:
                    return None
                problem = f"answered {reply.status_code} ({shorten(' '.join(reply.text.split()))})"
                if reply.status_code not in _RETRY_STATUSES:
                    raise self.error(problem)
                self._refuse_long_limit(reply)
                asked_s = _retry_after_s(reply)
            except httpx.InvalidURL as error:
                raise self.error(f"has an address that cannot be used ({error})") from error
            except httpx.RequestError as error:
                problem = f"could not be reached ({error or type(error).__name__})"
            except ValueError:
                problem = "sent something other than JSON"
            if asked_s > LONGEST_WAIT_S:
                problem += f", and asks for a wait of {asked_s / 60:,.0f} minutes"
                raise self.error(problem, UnavailableError)
            if (wait_s := next(waits_s, None)) is None:
                raise self.error(f"{problem}, on each of {len(RETRY_WAITS_S) + 1} tries", UnavailableError)
            log.info(f"{self.name} {problem}. Trying again in {max(wait_s, asked_s):.0f} s.")
            sleep(max(wait_s, asked_s))

    def error(self, problem: str, kind: type[FlexdataError] = FlexdataError) -> FlexdataError:
        return kind(f"{self.name} at {self.url} {problem}.")

    def _refuse_long_limit(self, reply: httpx.Response) -> None:
        for limit, lifts in _LIMIT_LIFTS.items():
            if reply.status_code == httpx.codes.TOO_MANY_REQUESTS and limit in reply.text.lower():
                raise self.error(f"has reached its {limit} limit of requests: try {lifts}", UnavailableError)


def _retry_after_s(reply: httpx.Response) -> float:
    """Retry-After is a number of seconds or a date."""
    text = reply.headers.get("Retry-After", "")
    try:
        return int(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time()
    except (TypeError, ValueError):
        return 0
