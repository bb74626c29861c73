"""Tries a site from this computer as the receiver will, with the receiver's own parsers."""

import socket
import ssl
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from vigil.net import Failure, entries, http, values
from vigil.net.rows import Rows
from vigil_host.errors import VigilError
from vigil_host.nightscout import address
from vigil_host.nightscout.address import Plan

PATIENCE_S = 60
# Hosts move between these, so the receiver holds them beside the root that the site uses today.
_SPARE_ROOTS = (
    "ISRG Root X1",
    "ISRG Root X2",
    "GTS Root R1",
    "GTS Root R4",
    "Amazon Root CA 1",
    "DigiCert Global Root G2",
)
MOST_ROOTS = len(_SPARE_ROOTS) + 1
_UNIX_2000_S = 946684800
_CURRENT_MIN = 15


class Unusable(VigilError):
    """The address is well formed, but the site does not work now."""


class Refused(Unusable):
    """It wants a token, or another."""


class Busy(Unusable):
    """It is there, and may well work in a minute."""


class _Missing(Unusable):
    pass


def resolve(host: str) -> str:
    return socket.gethostbyname(host)


def span(minutes: int) -> str:
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes // 60} h" if minutes < 2 * 1440 else f"{minutes // 1440} days"


class Probe:
    """`authority` is a file of root certificates to trust in place of this computer's."""

    def __init__(self, plan: Plan, authority: Path | None = None, patience_s: float = PATIENCE_S) -> None:
        self.plan = plan
        self.is_current = False  # the newest reading that it found
        self._patience_s = patience_s
        self._site = address.site_of(plan)
        self._root = b""
        self._utc_s = 0
        self._has_authority = bool(authority)
        try:
            self._context = ssl.create_default_context(cafile=authority)
        except OSError as error:
            cause = "holds no certificate in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
            raise VigilError(f"{authority}: {cause}") from error
        self._context.maximum_version = ssl.TLSVersion.TLSv1_2  # all that MicroPython speaks

    def trust(self, roots: list[bytes]) -> None:
        """Those that a receiver holds already."""
        for root in roots:
            self._context.load_verify_locations(cadata=root)

    def roots(self) -> list[bytes]:
        """For the receiver to trust, the site's own first."""
        if self.plan["origin"].startswith("http:"):
            return []
        known = zip(self._context.get_ca_certs(), self._context.get_ca_certs(binary_form=True), strict=True)
        spares = [
            der
            for fields, der in known
            if self._has_authority
            or any((("commonName", name),) in fields["subject"] for name in _SPARE_ROOTS)
        ]
        return list(dict.fromkeys(filter(None, [self._root, *spares])))[:MOST_ROOTS]

    def try_reading(self, token: str, role: str = "readable") -> str:
        """Settles how the token is shown and where the entries are. Returns what was found, in words."""
        return self.try_logins(address.logins(token), role)

    def try_logins(self, logins: list[Plan], role: str = "readable") -> str:
        *others, last = logins
        for login in others:
            self.plan |= login
            try:
                return self._read_somewhere()
            except Refused:
                pass
        self.plan |= last
        try:
            return self._read_somewhere()
        except Refused:
            self.plan |= logins[0]
            cause = "refuses this token" if any(last.values()) else "needs a token"
            raise Refused(
                f"{self._site}: {cause}; make one with the role {role} under Nightscout's Admin Tools"
            ) from None

    def try_writing(self) -> None:
        """With requests that change nothing."""
        if self.plan["entries"] == "/sgv.json":
            raise Unusable(f"{self._site}: xDrip+ can be followed, but takes no uploads")
        try:
            self._ask("POST", "/treatments", b"[]")
            self._ask("DELETE", "/treatments?find[identifier]=vigil-none")
        except Refused:
            raise Refused(
                f"{self._site}: this token may read but not write; uploading needs the role admin"
            ) from None
        except _Missing:
            raise Unusable(f"{self._site}: takes no treatments; add careportal to its ENABLE") from None

    def _read_somewhere(self) -> str:
        try:
            return self._read()
        except _Missing as missing:
            first = dict(self.plan)
            self.plan |= {"api": self.plan["api"].removesuffix("/api/v1"), "entries": "/sgv.json"}
            try:
                return self._read()
            except Unusable:
                self.plan |= first
                raise missing from None

    def _read(self) -> str:
        rows: list[Any] = []
        self._ask("GET", self.plan["entries"] + "?count=1", b"", rows.append)
        dates_s = [entry[0] for entry in map(entries.parse, rows) if entry]
        if not dates_s:
            return "it has no recent readings"
        age_min = round((self._utc_s - max(dates_s)) / 60)
        self.is_current = -2 <= age_min <= _CURRENT_MIN
        if age_min < -2:
            return f"its newest reading is dated {span(-age_min)} ahead: check the uploader's clock"
        return f"its newest reading is {span(max(age_min, 0))} old"

    def _ask(
        self, method: str, path: str, body: bytes = b"", on_row: Callable[[Any], None] | None = None
    ) -> None:
        path = self.plan["api"] + path
        for _ in range(http.REDIRECTS + 1):
            rows = Rows(entries.KEYS, on_row)
            reply = self._exchange(http.request(self.plan, method, path, body), http.Reply(rows.feed))
            if not 300 <= reply.status < 400:
                break
            if not (path := values.path_within(self.plan["origin"], reply.location)):
                raise Unusable(
                    f"{self._site}: redirects to {_origin(reply.location)}; if that is yours, give it"
                )
        self._utc_s = reply.utc_s or int(time.time()) - _UNIX_2000_S
        if reply.status in (401, 403):
            raise Refused(self._site)
        if reply.status == 404:
            raise _Missing(f"{self._site}: answers, but not as Nightscout or xDrip+ does (404)")
        if reply.status >= 500 or reply.status == 429:
            raise Busy(f"{self._site}: answers with error {reply.status}; try again in a minute")
        if reply.status >= 300:
            raise Unusable(f"{self._site}: answers with error {reply.status}")
        if not rows.is_whole():
            raise Busy(f"{self._site}: its reply was cut short")

    def _exchange(self, request: bytes, reply: http.Reply) -> http.Reply:
        end_s = time.monotonic() + self._patience_s
        try:
            with self._connect() as link:
                link.sendall(request)
                while not reply.is_done:
                    link.settimeout(max(end_s - time.monotonic(), 0.001))
                    if time.monotonic() > end_s:
                        raise TimeoutError
                    reply.feed(link.recv(4096))
            return reply
        except Failure:
            cause = "answers, but not as Nightscout or xDrip+ does" if reply.size_bytes else "hangs up"
        except ssl.SSLCertVerificationError as error:
            cause = f"its certificate is refused: {error.verify_message}; --ca names an authority of your own"
        except ssl.SSLError:
            cause = "does not speak TLS 1.2; for plain HTTP in your own network, write http://"
        except TimeoutError:
            raise Busy(f"{self._site}: does not answer within {self._patience_s:g} s") from None
        except socket.gaierror:
            cause = "there is no host of that name, or no internet"
        except OSError as error:
            cause = f"cannot be reached: {error.strerror}"
        raise Unusable(f"{self._site}: {cause}")

    def _connect(self) -> socket.socket:
        host = self.plan["host"]
        found = host if values.is_numeric(host) else resolve(host)
        address.check_plain(self.plan, found)
        link = socket.create_connection((found, self.plan["port"]), self._patience_s)
        if self.plan["origin"].startswith("http:"):
            return link
        with link:
            secure: Any = self._context.wrap_socket(link, server_hostname=host)
        # The chain has no public name before Python 3.13.
        self._root = ssl.PEM_cert_to_DER_cert(secure._sslobj.get_verified_chain()[-1].public_bytes())
        return secure


def _origin(location: bytes) -> str:
    """Without the rest, which may hold the token."""
    try:
        parts = urlsplit(location.decode("ascii"))
        shown = f"{parts.scheme}://{parts.hostname}" + f":{parts.port}" * bool(parts.port)
    except ValueError:
        return "another address"
    return shown if parts.hostname and shown.isprintable() else "another address"
