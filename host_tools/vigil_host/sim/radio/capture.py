"""The receiver's HCI traffic as a btsnoop file, for Wireshark, stamped with the simulation's time."""

import struct
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from bumble import hci
from bumble.snoop import BtSnooper, Snooper

_COMMAND_OR_EVENT = 0x02


class Capture(BtSnooper):
    def __init__(self, path: Path, start: datetime, elapsed_s: Callable[[], float]) -> None:
        super().__init__(path.open("wb"))
        since_2000 = start.replace(tzinfo=None) - datetime(2000, 1, 1)
        self._start_us = self.TIMESTAMP_DELTA + since_2000 // timedelta(microseconds=1)
        self._elapsed_s = elapsed_s

    def snoop(self, hci_packet: bytes, direction: Snooper.Direction) -> None:
        if not self.output.closed:
            flags = direction | _COMMAND_OR_EVENT * (hci_packet[0] != hci.HCI_ACL_DATA_PACKET)
            time_us = self._start_us + round(self._elapsed_s() * 1e6)
            size = len(hci_packet)
            self.output.write(struct.pack(">IIIIQ", size, size, flags, 0, time_us) + hci_packet)

    def close(self) -> None:
        self.output.close()
