"""Vigil: an update is being moved into place."""

# `vigil flash` makes this the board's main.py once every new file is verified in /update. Each step can be
# repeated, so after a power cut the next start finishes the job, and old and new modules never run together.

import os

import machine

_feed = machine.WDT(timeout=8000).feed


def _make_folders(path: str) -> None:
    at = 0
    while (at := path.find("/", at + 1)) > 0:
        try:
            os.mkdir(path[:at])
        except OSError:
            pass  # it is there already


def switch() -> None:
    names = os.listdir("/update")
    if "obsolete" in names:
        with open("/update/obsolete") as listed:
            for path in listed.read().splitlines():
                _feed()
                try:
                    os.remove(path)
                except OSError:
                    pass  # removed before the cut
        os.remove("/update/obsolete")
    folder = ""
    for name in names:
        if name not in ("obsolete", "main.py"):
            _feed()
            path = "/" + name.replace("+", "/")
            if folder != (folder := path[: path.rfind("/")]):
                _make_folders(path)
            os.rename("/update/" + name, path)
    os.rename("/update/main.py", "/main.py")
    os.rmdir("/update")


switch()
if __name__ == "__main__":
    machine.reset()
