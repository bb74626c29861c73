"""The released name of `Replayer`."""

from vigil.core.replayer import Replayer as Tracker  # noqa: F401
