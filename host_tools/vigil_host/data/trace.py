"""A person's data on the host, in the firmware's own record types."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

from vigil.records import Event, Reading

EPOCH = datetime(2000, 1, 1)
# Time lines start here, so that back-dated records stay positive and every time is a small integer.
START_S = 30 * 86400


@dataclass
class Trace:
    """Readings and events, each sorted by `time_s`: elapsed time, which daylight saving does not bend."""

    readings: list[Reading] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    # (from time_s, local seconds since EPOCH minus time_s): one entry, and one more for each clock change.
    local_offsets: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0)])
    # The time of each reading as the file spelled it, if that was ISO 8601; by time_s.
    given_times: dict[int, str] = field(default_factory=dict)
    # What was left out of the file: how many rows, by reason.
    skipped: dict[str, int] = field(default_factory=dict)
    # What had to be assumed in reading it.
    remarks: list[str] = field(default_factory=list)
    # UTC seconds since EPOCH minus time_s, if the file tied its times to UTC.
    utc_offset_s: int | None = None
    # The insulin and carbohydrate that the file has and the trace lacks.
    left_out: list[str] = field(default_factory=list)
    # The unit that the file was written in; the readings are in mg/dL all the same.
    glucose_unit: str = "mg/dL"
    # It is a product's file of readings, and that product keeps doses in other files.
    has_doses_elsewhere: bool = False

    def local_s(self, time_s: int) -> int:
        index = bisect_right(self.local_offsets, time_s, key=lambda change: change[0])
        return time_s + self.local_offsets[max(index - 1, 0)][1]

    def local_time(self, time_s: int) -> datetime:
        return EPOCH + timedelta(seconds=self.local_s(time_s))

    def moment(self, time_s: int) -> datetime:
        """The local time, with its offset from UTC if that is known."""
        local = self.local_time(time_s)
        if self.utc_offset_s is None:
            return local
        ahead_s = self.local_s(time_s) - time_s - self.utc_offset_s
        return local.replace(tzinfo=timezone(timedelta(seconds=ahead_s)))

    def time_text(self, time_s: int) -> str:
        return self.given_times.get(time_s) or self.moment(time_s).isoformat()

    def records(self) -> list[Reading | Event]:
        """Everything in order. An event comes before a reading of the same moment."""
        merged: list[Reading | Event] = [*self.events, *self.readings]
        return sorted(merged, key=lambda record: record.time_s)
