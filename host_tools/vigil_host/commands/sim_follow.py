"""`vigil sim --follow`: the simulated receiver follows a real site."""

import argparse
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
from vigil_host.nightscout.probe import Probe, Unusable
from vigil_host.sim import wifi
from vigil_host.sim.flash import Flash
from vigil_host.sim.live.simulator import LiveSimulator, Outside

OPTION = "follow"
_PATIENCE_S = 8  # the receiver itself waits longer


def add_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--follow", metavar="URL", help="a Nightscout site, or xDrip+ as http://PHONE:17580")
    add("--token", metavar="T", help="its token or API secret; default: $VIGIL_TOKEN")
    add("--name", help="whose data it is, for the screen")
    add("--ca", type=Path, metavar="FILE", help="trust this certificate authority, not the usual ones")


def outside(args: argparse.Namespace) -> Outside | None:
    """A site that fails is only warned of: the receiver says so too, and keeps trying."""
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
    probe = Probe(plan, args.ca, _PATIENCE_S)
    try:
        probe.try_reading(token)
    except Unusable as error:
        print(f"vigil: warning: {error}", file=sys.stderr)
    return _Following(probe.plan, probe.roots())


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
        if (
            sim.flash.read().get("state/follow-origin.v1", b"?" * 4 + self.key.encode())[4:]
            != self.key.encode()
        ):
            raise VigilError("--data: that folder holds the data of another site; choose a new one")
        set_up(sim.flash, "follow", self._plan, self._roots)
        wifi.Wifi(sim.device, lambda: datetime.fromtimestamp(sim.started_s + sim.now_s, UTC), wifi.look_up)
        yield
