"""A site's address and token as people copy them, in the form that the firmware stores."""

import hashlib
import ipaddress
import re
import time
from datetime import datetime
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from vigil.net import values
from vigil_host.errors import VigilError

Plan = dict[str, Any]  # see docs/storage.md

_UNIX_2000_S = 946684800
_TOKEN = re.compile(r"\w*-[0-9a-f]{16}", re.ASCII)
_SHA1 = re.compile(r"[0-9a-fA-F]{40}")
_HOST = re.compile(r"([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}")
# Nightscout's own pages, any of which may be open when its address is copied.
_PAGE = re.compile(
    r"(/(admin|food|profile|report|split|pebble|api3?-docs|clock(/[^/]+)?|api(/v[23].*)?))?(/[^/]+\.html)?/*$"
)
_LONGEST_ADDRESS = 400
_LONGEST_NAME = 20


def parse(address: str, token: str = "", name: str = "") -> tuple[Plan, str]:
    """The plan, and the token, which may have been in the address. No error repeats either of them."""
    address = address.strip()
    try:
        parts = urlsplit(address if "://" in address else "https://" + address)
        host, port = (parts.hostname or "").rstrip(".").encode("idna").decode(), parts.port
    except ValueError:
        raise VigilError("the site's address is not like https://name.example") from None
    if ":" in host:
        raise VigilError("the site's address is IPv6, and the receiver speaks IPv4 alone")
    is_plain_text = re.fullmatch(r"[\w./~%-]*", parts.path, re.ASCII) and len(address) <= _LONGEST_ADDRESS
    if parts.scheme not in ("http", "https") or not (_HOST.fullmatch(host) and is_plain_text) or port == 0:
        raise VigilError("the site's address is not like https://name.example")
    if values.is_numeric(host):
        _check_numeric(host)
    usual_port = 443 if parts.scheme == "https" else 80
    path, _, last = parts.path.rstrip("/").rpartition("/")
    pasted = last if _TOKEN.fullmatch(last) else ""  # after the slash, without "?token="
    base, in_api, _ = (path if pasted else parts.path).partition("/api/v1")
    base = base if in_api else _PAGE.sub("", base)
    is_xdrip = not in_api and base.endswith("/sgv.json")
    plan = {
        "origin": f"{parts.scheme}://{host}" + f":{port}" * (port not in (None, usual_port)),
        "host": host,
        "port": port or usual_port,
        "api": base.removesuffix("/sgv.json") if is_xdrip else base.rstrip("/") + "/api/v1",
        "entries": "/sgv.json" if is_xdrip else "/entries/sgv.json",
        "name": shown_name(name or (host if values.is_numeric(host) else host.split(".")[0])[:_LONGEST_NAME]),
        "zone_s": round(datetime.now().astimezone().utcoffset().total_seconds()),  # type: ignore[union-attr]
        "set_up_s": int(time.time()) - _UNIX_2000_S,
    }
    within = parse_qs(parts.query).get("token", [""])[0] or unquote(parts.password or parts.username or "")
    token = token.strip() or within or pasted
    return plan | logins(token)[0], token


def logins(token: str) -> list[Plan]:
    """The ways to show it, the likeliest first. Of an API secret, only the hash leaves this computer."""
    if not token or _TOKEN.fullmatch(token):
        return [{"token": token, "secret": ""}]
    hashed = token.lower() if _SHA1.fullmatch(token) else hashlib.sha1(token.encode()).hexdigest()
    ways = [{"token": "", "secret": hashed}]
    if re.fullmatch(r"[\w.-]{1,60}-[0-9a-f]{4,64}", token, re.ASCII):
        ways.append({"token": token, "secret": ""})
    return ways


def shown_name(name: str) -> str:
    name = name.strip()
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise VigilError(f"the name on the screen has 1 to {_LONGEST_NAME} characters")
    return name


def site_of(plan: Plan) -> str:
    """What may be shown of it."""
    return plan["origin"] + plan["api"].removesuffix("/api/v1")


def check_plain(plan: Plan, address: str) -> None:
    if plan["origin"].startswith("http:") and not values.is_private(address):
        raise VigilError(
            f"{site_of(plan)}: plain HTTP is only for an address in your own network; use https://"
        )


def _check_numeric(host: str) -> None:
    try:
        ipaddress.IPv4Address(host)
    except ValueError:
        raise VigilError(f"{host}: is not an IPv4 address") from None
