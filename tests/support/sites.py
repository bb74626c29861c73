"""A site on loopback that keeps the simulation's time and can misbehave, and receivers set up for it."""

import hashlib
import http.client
import json
import ssl
import tempfile
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from vigil.store.journal import Journal
from vigil_host.commands import sim_follow
from vigil_host.nightscout import address
from vigil_host.sim.simulator import Simulator
from vigil_host.sim.wifi import Wifi

HOST = "anna.test"  # known only to the simulator's router
TOKEN = "reader-0123456789abcdef"
SHELL = "vigil.ui.shell.Shell"
_TESTS = {"$gt": "__gt__", "$gte": "__ge__", "$lt": "__lt__", "$lte": "__le__"}


class Authority:
    """A root, and an intermediate that signs. `heavy` has the key sizes of Let's Encrypt's RSA chain."""

    def __init__(self, name="Test", heavy=False):
        self._new_key = lambda bits: (
            rsa.generate_private_key(65537, bits) if heavy else ec.generate_private_key(ec.SECP256R1())
        )
        root = self._issue(name + " root", None, 4096)
        self.root = root[1].public_bytes(serialization.Encoding.DER)
        self._signer = self._issue(name + " intermediate", root)

    def _issue(self, name, signer, bits=2048, host=None, days=30):
        key, subject = self._new_key(bits), x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        now = datetime.now(UTC)
        made = x509.CertificateBuilder(
            signer[1].subject if signer else subject,
            subject,
            key.public_key(),
            x509.random_serial_number(),
            now - timedelta(days=30),
            now + timedelta(days=days),
        ).add_extension(x509.BasicConstraints(not host, None), True)
        if host:
            made = made.add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), False)
        return key, made.sign(signer[0] if signer else key, hashes.SHA256())

    def context(self, host=HOST, days=30):
        key, leaf = self._issue(host, self._signer, host=host, days=days)
        pem = serialization.Encoding.PEM
        secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        with tempfile.NamedTemporaryFile() as file:
            Path(file.name).write_bytes(secret + leaf.public_bytes(pem) + self._signer[1].public_bytes(pem))
            context.load_cert_chain(file.name)
        return context

    def save(self, path):
        path.write_text(ssl.DER_cert_to_PEM_cert(self.root))
        return path


class Site(ThreadingHTTPServer):
    """Lists `entries` and `treatments` as Nightscout does, or as xDrip+; or stands before the port `real`.

    `mischief` is called with each request's handler, and returns true if it has dealt with it.
    """

    def __init__(self, tls=None, real=None, is_xdrip=False, token=TOKEN, secret=""):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.tls, self.real, self.is_xdrip, self.token, self.secret = tls, real, is_xdrip, token, secret
        self.now = lambda: datetime.now(UTC)
        self.mischief = None
        self.entries, self.treatments, self.requests, self.posted = [], [], [], []
        self.connections = 0
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def url(self, host=HOST):
        return f"{'https' if self.tls else 'http'}://{host}:{self.server_port}"

    def add(self, sgv, ago_s=0, **fields):
        date = round(1000 * (self.now().timestamp() - ago_s))
        self.entries.append({"type": "sgv", "sgv": sgv, "date": date, "device": "phone"} | fields)

    def treat(self, ago_s, **fields):
        at = self.now() - timedelta(seconds=ago_s)
        text = round(1000 * at.timestamp()) if self.is_xdrip else f"{at:%Y-%m-%dT%H:%M:%S}.000Z"
        self.treatments.append({"created_at": text, "carbs": None, "insulin": None} | fields)

    def finish_request(self, request, client_address):
        self.connections += 1
        with (
            suppress(OSError),
            self.tls.wrap_socket(request, server_side=True) if self.tls else request as link,
        ):
            super().finish_request(link, client_address)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        site = self.server
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        site.requests.append(f"{self.command} {self.path} {self.headers['api-secret']}")
        if site.mischief and site.mischief(self):
            self.close_connection = True
        else:
            self.send(*self.answer())

    do_POST = do_DELETE = do_GET

    def answer(self):
        site, parts = self.server, urlsplit(self.path)
        if site.real:
            link = http.client.HTTPConnection("127.0.0.1", site.real, timeout=120)
            link.request(self.command, self.path, self.body or None, dict(self.headers))
            with link.getresponse() as reply:
                status, body = reply.status, reply.read()
            link.close()
            return status, body
        query, secret = (
            dict(parse_qsl(parts.query)),
            site.secret and hashlib.sha1(site.secret.encode()).hexdigest(),
        )
        if query.get("token", "") != site.token or self.headers.get("api-secret", "") != secret:
            return 403 if site.is_xdrip else 401, b"Authentication failed"
        if self.command != "GET":
            site.posted.append((parts.path, json.loads(self.body or "{}")))
            return 200, self.body or b"{}"
        api = "" if site.is_xdrip else "/api/v1"
        if parts.path == api + ("/sgv.json" if site.is_xdrip else "/entries/sgv.json"):
            return 200, self._listed(site.entries, "date", query)
        if parts.path == api + "/treatments.json":
            return 200, self._listed(site.treatments, "created_at", query)
        return 404, b"Path not found"

    def _listed(self, rows, key, query):
        for name, limit in () if self.server.is_xdrip else query.items():
            if name.startswith("find["):
                field, test = name[5:-1].split("][")
                kind = str if field == "created_at" else float
                rows = [
                    row for row in rows if row[field] and getattr(kind(row[field]), _TESTS[test])(kind(limit))
                ]
        return json.dumps(
            sorted(rows, key=lambda row: row[key], reverse=True)[: int(query["count"])]
        ).encode()

    def send(self, status, body, **headers):
        """xDrip+ speaks HTTP/1.0 with bare line feeds. Nightscout's hosts send chunks."""
        headers = {"Date": format_datetime(self.server.now(), usegmt=True)} | headers
        if self.server.is_xdrip:
            self.close_connection = True
            version, end, headers["Content-Length"] = "1.0", "\n", len(body)
        else:
            version, end, headers["Transfer-Encoding"] = "1.1", "\r\n", "chunked"
            pieces = [body[at : at + 1000] for at in range(0, len(body), 1000)] + [b""]
            body = b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in pieces)
        lines = [
            f"HTTP/{version} {status} Whatever",
            *(f"{name}: {value}" for name, value in headers.items()),
        ]
        self.wfile.write((end.join(lines) + 2 * end).encode() + body)
        return True


def receiver(role, site, token=TOKEN, roots=(), url=None, start=None, **options):
    """A simulator, with `wifi`, restarted after what `vigil config` would do. The site takes its time."""
    start = start or datetime.now(UTC).replace(tzinfo=None, microsecond=0)
    sim = Simulator(start=start, **({"radio": None} if role == "follow" else {}) | options)
    sim.wifi = Wifi(sim.device, lambda: sim.now.replace(tzinfo=UTC))
    sim.wifi.names[HOST] = "127.0.0.1"
    sim.power_off()
    _set_up(sim, role, site, token, roots, url)
    sim.device.power_on()
    return sim


def _set_up(sim, role, site, token=TOKEN, roots=(), url=None):
    site.now = lambda: sim.now.replace(tzinfo=UTC)
    plan = address.parse(url or site.url(), token)[0] | {"zone_s": 0}
    sim_follow.set_up(sim.flash, role, plan, list(roots))


def set_upload(sim, site):
    """What `vigil config upload=` does; None is off."""
    sim.power_off()
    if site:
        _set_up(sim, "upload", site)
    else:
        sim.flash.write({"state/upload-site.v1": None})
    sim.power_on()


def shrink_the_heap(sim):
    """As the network code sees it."""
    sim.evaluate("exec('import gc, sys; net = sys.modules[\"vigil.net.site\"]', globals())")
    small = "{'mem_free': int, 'mem_alloc': int, 'collect': gc.collect}"
    sim.evaluate(f"setattr(net, 'gc', type('Small', (), {small}))")


def crowd_the_heap(sim, user):
    """Opens the menu, beside which `user`, a follower or an uploader, then finds no heap for a request."""
    sim.screen(wake=True)
    sim.press("ok")
    code = (
        f"site = {user}._site; follow = site._follow\n"
        "site._follow = lambda *given: follow(*given) if len(shell.stack) == 1 else bytes(1 << 28)"
    )
    for line in code.splitlines():
        sim.evaluate(f"exec({line!r}, globals())")


def followed(sim):
    """The readings and the events in the followed journal."""
    with tempfile.TemporaryDirectory() as folder:
        sim.flash.copy_to(Path(folder))
        journal = Journal(folder + "/followed")
        return list(journal.readings()), list(journal.events())
