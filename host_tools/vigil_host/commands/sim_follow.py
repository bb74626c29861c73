"""`vigil sim --follow`: the simulated receiver follows a real site."""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from vigil_host.deploy.usb.device import site_setup
from vigil_host.errors import VigilError
from vigil_host.nightscout import address
from vigil_host.nightscout.probe import Busy, Probe, Unusable
from vigil_host.sim import wifi
from vigil_host.sim.flash import Flash
from vigil_host.sim.live import kept
from vigil_host.sim.live.simulator import LiveSimulator, Outside

OPTION = "follow"
_PATIENCE_S = 8  # the receiver itself waits longer
_CHECKSUM_BYTES = 4
_ASSUMED = (
    "Sugar for a low is suggested for an adult. For a child add --set weight_kg=N; for mmol/L, --set mmol=on."
)


def add_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--follow", metavar="URL", help="a Nightscout site, or xDrip+ as http://PHONE:17580")
    add("--token", metavar="T", help="its token or API secret; default: $VIGIL_TOKEN, or as last time")
    add("--name", help="whose data it is, for the screen")
    add("--ca", type=Path, metavar="FILE", help="trust this certificate authority, not the usual ones")


def outside(args: argparse.Namespace) -> Outside | None:
    """A first try that fails is an error. After that, only a set-up that works replaces the kept one."""
    if args.follow is None:
        if args.token or args.name or args.ca:
            raise VigilError("--token, --name and --ca go with --follow URL")
        return None
    plan, token = address.parse(args.follow, args.token or "", args.name or "")
    token = token or os.environ.get("VIGIL_TOKEN", "").strip()
    if args.micropython != "host" and plan["origin"].startswith("https:"):
        raise VigilError(
            f"--micropython {args.micropython}: that build has no TLS, so it cannot follow https://"
        )
    before, roots = _kept(args.data or kept.default_folder(address.site_of(plan)), plan)
    if before:
        plan |= {"name": plan["name"] if args.name else before["name"]}
    logins = address.logins(token) if token or not before else []
    if before and (login := {name: before[name] for name in ("token", "secret")}) not in logins:
        logins.append(login)
    probe = Probe(plan, args.ca, _PATIENCE_S)
    probe.trust([] if args.ca else roots)
    try:
        found = probe.try_logins(logins)
    except Unusable as error:
        if not (before or isinstance(error, Busy)):
            raise
        _warn(f"{error}; going on {'as it was last set up' if before else 'all the same'}")
        if before:
            return _Following(before | {name: plan[name] for name in ("name", "zone_s")}, roots)
    else:
        if token and not any(login.items() <= probe.plan.items() for login in address.logins(token)):
            _warn(f"{address.site_of(plan)}: refuses this token; going on with the one that was kept")
        if not probe.is_current:
            _warn(f"{address.site_of(plan)}: {found}")
    if not before and not any(item.startswith("weight_kg=") for item in args.set):
        print(_ASSUMED, file=sys.stderr)
    return _Following(probe.plan, probe.roots())


def _warn(text: str) -> None:
    print(f"vigil: warning: {text}", file=sys.stderr)


def _kept(folder: Path, plan: address.Plan) -> tuple[address.Plan, list[bytes]]:
    """The last run's plan and roots, if any. Another site's token must not be shown to this one."""
    files = kept.files(folder)

    def slot(name: str) -> bytes:
        return files.get(f"state/{name}.v1", b"")[_CHECKSUM_BYTES:]

    if slot("follow-origin") not in (b"", address.site_of(plan).encode()):
        raise VigilError("--data: that folder holds the data of another site; choose a new one")
    try:
        before = json.loads(slot("follow-site"))
    except ValueError:
        return {}, []
    return before, [slot(f"root{index}") for index in range(before["roots"])]


def set_up(flash: Flash, role: str, plan: address.Plan, roots: list[bytes]) -> None:
    """What `vigil config` does to a board, for the simulator's own Wi-Fi."""
    before = flash.read()
    with tempfile.TemporaryDirectory(prefix="vigil-") as root:
        flash.copy_to(Path(root))
        site_setup.set_up(root, role, plan | {"wifi": wifi.NAME, "password": wifi.PASSWORD}, roots)
        paths = (path for path in Path(root).rglob("*") if path.is_file())
        after = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
    flash.write({name: after.get(name) for name in before | after if before.get(name) != after.get(name)})


class _Following(Outside):
    store = "followed"

    def __init__(self, plan: address.Plan, roots: list[bytes]) -> None:
        self.key = address.site_of(plan)
        self.name = f"the readings at {self.key}"
        self._plan = plan
        self._roots = roots

    @contextmanager
    def joined(self, sim: LiveSimulator) -> Iterator[None]:
        set_up(sim.flash, "follow", self._plan, self._roots)
        wifi.Wifi(sim.device, lambda: datetime.fromtimestamp(sim.started_s + sim.now_s, UTC), wifi.look_up)
        yield
