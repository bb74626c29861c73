"""The real Nightscout from npm, on conda-forge's Node and MongoDB; on loopback, installed on first use."""

import hashlib
import http.client
import json
import os
import platform
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support import needs
from vigil_host.deploy.toolchain import steps
from vigil_host.errors import VigilError

SECRET = "a secret for the tests"
_LOCK = Path(__file__).with_name("nightscout.lock")  # npm's
# This Nightscout demands Node 12, which needs an older OpenSSL than MongoDB: hence an environment each.
_PROGRAMS = {"mongodb": "6.0.16", "nodejs": "12.22.6"}
_STARTS_WITHIN_S = 180


def installed():
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        needs.missing_tool("Nightscout is installed only on x86-64 Linux")
    folder = steps.folder(f"nightscout-{steps.digest(_LOCK.read_bytes(), _PROGRAMS)}")
    with steps.locked(folder):
        if not (folder / "installed").exists():
            try:
                _install(folder)
            except VigilError as error:
                needs.missing_tool(str(error))
            (folder / "installed").touch()
    return folder


def _install(folder):
    steps.require("npm", "Node.js")
    steps.require("micromamba", "micromamba, which fetches MongoDB and Node 12 from conda-forge")
    for name, version in _PROGRAMS.items():
        shutil.rmtree(folder / name, ignore_errors=True)  # what an interrupted install left
        where = "--root-prefix", folder / "mamba", "--prefix", folder / name
        source = "--override-channels", "--channel", "conda-forge"
        steps.run("micromamba", "create", "--yes", *where, *source, f"{name}=={version}", cwd=folder)
    shutil.copy(_LOCK, folder / "package-lock.json")
    (folder / "package.json").write_text(json.dumps(json.loads(_LOCK.read_text())["packages"][""]))
    steps.run("npm", "ci", "--ignore-scripts", "--omit=dev", "--no-audit", "--no-fund", cwd=folder)


class Nightscout:
    def __init__(self, port):
        self.port = port

    def ask(self, method, path, body=None):
        """As its owner."""
        link = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        headers = {
            "api-secret": hashlib.sha1(SECRET.encode()).hexdigest(),
            "Content-Type": "application/json",
        }
        try:
            link.request(method, path, body and json.dumps(body), headers | {"Accept": "application/json"})
            reply = link.getresponse()
            if reply.status != 200:
                raise ConnectionError(f"{path}: {reply.status}")
            return json.load(reply)
        finally:
            link.close()

    def token(self, role):
        self.ask("POST", "/api/v2/authorization/subjects", {"name": role, "roles": [role]})
        subjects = self.ask("GET", "/api/v2/authorization/subjects")
        return next(subject["accessToken"] for subject in subjects if subject["name"] == role)

    def everything(self, collection):
        since = "find[date][$gt]=0" if collection == "entries" else "find[created_at][$gte]=2000-01-01"
        return self.ask("GET", f"/api/v1/{collection}.json?count=100000&{since}")


@contextmanager
def running():
    folder = installed()
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vigil-")))
        log = stack.enter_context((scratch / "log").open("wb"))

        def start(command, is_up, **options):
            process = stack.enter_context(
                subprocess.Popen(map(str, command), stdout=log, stderr=log, **options)
            )
            stack.callback(process.kill)
            give_up_s = time.monotonic() + _STARTS_WITHIN_S
            while process.poll() is None and time.monotonic() < give_up_s:
                try:
                    return is_up()
                except OSError:
                    time.sleep(0.2)
            raise AssertionError(f"{command[0]} did not start: {(scratch / 'log').read_text()[-1500:]}")

        port = _free_port()
        start(
            [
                folder / "mongodb/bin/mongod",
                "--bind_ip",
                "127.0.0.1",
                "--port",
                port,
                "--dbpath",
                scratch,
                "--nounixsocket",
            ],
            lambda: socket.create_connection(("127.0.0.1", port)).close(),
        )
        site = Nightscout(_free_port())
        settings = {
            "PATH": os.environ["PATH"],
            "HOSTNAME": "127.0.0.1",
            "PORT": str(site.port),
            "API_SECRET": SECRET,
            "MONGO_CONNECTION": f"mongodb://127.0.0.1:{port}/nightscout",
            "INSECURE_USE_HTTP": "true",
            "AUTH_DEFAULT_ROLES": "denied",
            "ENABLE": "careportal",
        }
        start(
            [folder / "nodejs/bin/node", "server.js"],
            lambda: site.ask("GET", "/api/v1/status.json"),
            cwd=folder / "node_modules/nightscout",
            env=settings,
        )
        yield site


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]
