"""Following a Nightscout site and uploading to one. Nothing here is loaded until one of them is set up."""

from vigil.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.receiver import Receiver

# Where there is little room, the first sentence stands alone.
PROBLEMS = (
    ("no_wifi", "No Wi-Fi. Check the router."),
    ("unreachable", "Site not reached. Check the internet."),
    ("refused", "Server refuses. Check the token."),
    ("certificate", "Wrong certificate. Run vigil config."),
    ("address", "Wrong address. Run vigil config."),
    ("bad_reply", "Server error. Trying again."),
    ("memory", "Too little memory. Trying again."),
    ("no_readings", "No new readings. Check the uploader."),
    ("ahead", "Readings dated ahead. Check the uploader's clock."),
)


class Failure(Exception):
    """Carries a name from PROBLEMS and nothing else, so that no token or reply can reach a log."""


def explain(problem: str) -> str:
    return "".join([text for name, text in PROBLEMS if name == problem])


async def run(
    role: str,
    root: str,
    receiver: "Receiver",
    feed_watchdog: "Callable[[], None]",
    make_room: "Callable[[bool], bool]",
) -> None:
    """Only the code for this role is loaded."""
    from vigil.net.site import Site

    site = Site(root, role, receiver.clock, feed_watchdog, make_room)
    if role == "follow":
        from vigil.net.follower import Follower

        receiver.link = follower = Follower(site, receiver)
        await follower.run()
    else:
        from vigil.net.uploader import Uploader
        from vigil.store.journal import Journal

        if isinstance(receiver.journal, Journal):  # else it could not be opened, and the wearer knows
            receiver.uploader = uploader = Uploader(site, receiver, receiver.journal)
            await uploader.run()
