"""The part of `vigil config` that sets up following and uploading."""

import getpass
import sys
from dataclasses import dataclass, field
from pathlib import Path

from vigil_host.deploy import boards
from vigil_host.deploy.usb import session
from vigil_host.errors import VigilError
from vigil_host.nightscout import address
from vigil_host.nightscout.probe import Probe, Refused

NAMES = {
    "follow": "a Nightscout or xDrip+ address; off; or forget, which also erases the followed data",
    "upload": "your own Nightscout address; off; or forget, after which it does not catch up",
    "token": "the site's token or API secret; asked for if it is needed; never shown",
    "site_name": "whose data it is, for the screen; default: from the address",
    "wifi": "the name of a 2.4 GHz network",
    "wifi_password": "empty for an open network; asked for if left out; never shown",
}
SECRETS = ("token", "wifi_password")
ROOT = "/" + boards.DATA_DIR
_ROLES = ("follow", "upload")


@dataclass
class Change:
    """`calls` are for device/site_setup.py. They hold secrets."""

    calls: list[str] = field(default_factory=list, repr=False)
    needs_wifi: bool = False
    spares_sensor: bool = False  # it must not be made while a sensor is paired
    ends: str = ""  # the role that it switches off by setting up the other


def prepare(given: dict[str, str], authority: Path | None, sets_sensor_aside: bool = False) -> Change:
    """Checks everything and tries the site, before any board is stopped."""
    change, fields = Change(), _wifi(given)
    for role in _ROLES:
        if (word := given.get(role, "").lower()) in ("off", "forget"):
            change.calls.append(f"switch_off({ROOT!r},{role!r})")
            change.calls += [f"forget({ROOT!r},{role!r})"] * (word == "forget")
    wanted = [role for role in _ROLES if given.get(role, "off").lower() not in ("off", "forget")]
    if len(wanted) > 1:
        raise VigilError("a receiver follows or uploads, not both: followed data is not the wearer's")
    if wanted:
        plan, roots = _tried(wanted[0], given, authority)
        change.calls.append(f"set_up({ROOT!r},{wanted[0]!r},{plan | fields!r},{roots!r})")
        change.needs_wifi, change.spares_sensor = True, wanted == ["follow"] and not sets_sensor_aside
        change.ends = "upload" if wanted == ["follow"] else "follow"
    elif "token" in given or authority:
        raise VigilError(
            "token= and --ca go with follow=ADDRESS or upload=ADDRESS, so that they can be tried"
        )
    elif fields := fields | (
        {"name": address.shown_name(given["site_name"])} if "site_name" in given else {}
    ):
        change.calls.insert(0, f"amend({ROOT!r},{fields!r})")
    return change


def apply(link: session.Session, change: Change) -> None:
    link.run((session.DEVICE_DIR / "site_setup.py").read_text("utf-8"))
    if change.needs_wifi:
        if (
            not link.evaluate("can_import('network') and can_import('ssl')")
            or "Nano" in link.survey().machine
        ):
            raise VigilError(f"{link.port}: following and uploading need an ESP32 or a Pico W")
        if not link.evaluate("has_site_code()"):
            raise VigilError(
                f"{link.port}: its firmware lacks this; run 'vigil flash'. A Pico W needs a frozen image"
            )
    if change.spares_sensor and (name := link.evaluate(f"sensor_in_use({ROOT!r})")):
        raise VigilError(
            f"{link.port}: following would stop the readings and alarms of its own sensor, {name}; "
            "add --set-sensor-aside if you mean that"
        )
    ended = change.ends and link.evaluate(f"shown({ROOT!r})").get(change.ends)
    for call in change.calls:
        link.evaluate(call)
    if ended:
        print(f"vigil: warning: {change.ends}={ended} is now off, until you give it again", file=sys.stderr)


def _wifi(given: dict[str, str]) -> dict[str, str]:
    if "wifi" not in given:
        if "wifi_password" in given:
            raise VigilError("wifi_password= goes with wifi=NAME")
        return {}
    if not 1 <= len(given["wifi"].encode()) <= 32:
        raise VigilError("wifi: a network's name has 1 to 32 bytes")
    if "wifi_password" not in given and not sys.stdin.isatty():
        raise VigilError("give wifi_password= too; leave it empty for an open network")
    password = given["wifi_password"] if "wifi_password" in given else getpass.getpass("Wi-Fi password: ")
    if password and not 8 <= len(password.encode()) <= 64:
        raise VigilError("wifi_password: a Wi-Fi password has 8 to 64 characters")
    return {"wifi": given["wifi"], "password": password}


def _tried(role: str, given: dict[str, str], authority: Path | None) -> tuple[address.Plan, list[bytes]]:
    plan, token = address.parse(given[role], given.get("token", ""), given.get("site_name", ""))
    probe = Probe(plan, authority)

    def attempt(token: str) -> str:
        found = probe.try_reading(token, "admin" if role == "upload" else "readable")
        if role == "upload":
            probe.try_writing()
        return found

    try:
        found = attempt(token)
    except Refused:
        if token or not sys.stdin.isatty():
            raise
        found = attempt(getpass.getpass(f"Token for {address.site_of(plan)}: ").strip())
    print(f"{address.site_of(plan)} works: {found}.", file=sys.stderr)
    if plan["host"] == "localhost" or plan["host"].startswith("127."):
        print("vigil: warning: to a board, that address means the board itself", file=sys.stderr)
    return probe.plan, probe.roots()
