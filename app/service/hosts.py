"""Which host names and origins the service answers to.

A page in a browser can send requests to a local port, under its own origin or, by DNS rebinding, under its
own host name. Both are refused.
"""

import ipaddress
import socket
from collections.abc import Mapping
from urllib.parse import urlsplit

from workers.settings import Settings


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def refusal(settings: Settings, method: str, headers: Mapping[str, str]) -> str | None:
    """Return why a request must be refused, if it must."""
    allowed = [_name(f"//{host}") for host in settings.allowed_hosts]
    authority = headers.get("host", "localhost").lower()
    if not _answers_to(settings, allowed, _name(f"//{authority}")):
        return (
            "This service does not answer to that host name. If it should, add the name to --allowed-hosts."
        )
    origin = headers.get("origin")
    if origin is None:
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and method not in (
            "GET",
            "HEAD",
        )
    else:
        # A proxy may pass on its own Host, while the page's origin has the public name.
        name = _name(origin)
        public = bool(name) and name in allowed and name != _name(f"//{authority}")
        foreign = origin.lower().partition("://")[2] != authority and not public
    return "Pages from another origin may not use this service." if foreign else None


def _answers_to(settings: Settings, allowed: list[str], name: str) -> bool:
    if is_loopback(name) or name in allowed or "*" in allowed:
        return True
    if is_loopback(settings.host):
        return False
    # Rebinding needs a name that the page's owner controls, and it gains no key.
    own = name in (settings.host.lower(), socket.gethostname().lower())
    return own or _address(name) is not None or (bool(settings.api_keys) and not allowed)


def _name(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
