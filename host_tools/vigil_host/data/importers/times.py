"""Dates and times in their many spellings. The order of day and month is proved, or asked for."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache

from vigil_host.data.importers import words
from vigil_host.data.importers.values import BadValue, quoted
from vigil_host.data.trace import EPOCH

ORDERS = ("dmy", "mdy", "ymd")
DAY_S = 86400
# Local seconds since EPOCH; the offset from UTC in seconds, if given; whether the spelling is ISO 8601.
Stamp = tuple[int, int | None, bool]

_EPOCH_DAY = EPOCH.toordinal()
_END_S = (date(2100, 1, 1).toordinal() - _EPOCH_DAY) * DAY_S
_UNIX_S = 946684800
_SPREADSHEET_DAY = 36526
_LONGEST = 64
_NEAR_MIDNIGHT_S = 1800
_ZONE = r"(?:z|utc|gmt)|(?:utc|gmt)? ?([-+])(\d\d?):?([0-5]\d)?"
_MORNING = r"a\.? ?m\.?|vorm\.?|午前|上午|오전"
_HALF = rf"{_MORNING}|p\.? ?m\.?|nachm\.?|午後|下午|오후"
_MOMENT = re.compile(
    rf"(?P<date>.{{5,}}?)[t ,_]+(?P<half>{_HALF})? ?"
    r"(?P<hour>\d\d?)[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?"
    rf" ?(?P<late_half>{_HALF})?(?: uhr)? ?(?P<zone>{_ZONE})?(?: \(.*\))?"
)
_JAVA = re.compile(r"^(\w{3} \w{3} \d\d?) ([\d:]{8}) (\S+) (\d{4})$")  # Fri Mar 14 07:00:00 GMT+02:00 2025


class AmbiguousDates(Exception):
    """`text` is the first time that shows it."""

    def __init__(self, text: str, cause: str, orders: Iterable[str] = ()) -> None:
        super().__init__(cause)
        self.text = text
        self.orders = tuple(orders)  # those that would do


def fixed_zone(text: str) -> timezone | None:
    if not (match := re.fullmatch(_ZONE, text.lower())):
        return None
    offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def parse(text: str, order: str) -> Stamp:
    try:
        stamp = _from_iso(text) or _from_count(text) or _from_words(text, order)
    except (ValueError, OverflowError):
        raise BadValue(f"{quoted(text)} is not a date and time") from None
    if not 0 <= stamp[0] < _END_S:
        raise BadValue(f"the time {quoted(text)} is outside the years 2000 to 2099")
    return stamp


def any_stamp(text: str) -> Stamp | None:
    """In whichever order of day and month gives one."""
    for order in ORDERS:
        try:
            return parse(text, order)
        except BadValue:
            continue
    return None


def with_offset(exact: str, local: str) -> str:
    """One moment from two spellings: `exact` is in UTC, and `local` on the wearer's clock."""
    moment = any_stamp(exact)
    wall = any_stamp(re.sub(r" [A-Z]{3,4} (\d{4})$", r" UTC \1", local)) if ":" in local else None  # CET, EDT
    if not moment or moment[1] != 0 or not wall:
        return exact
    offset_s = round((wall[0] - moment[0]) / 900) * 900
    if not offset_s or abs(offset_s) > 14 * 3600 or abs(wall[0] - moment[0] - offset_s) > 60:
        return exact
    zone = timezone(timedelta(seconds=offset_s))
    return (EPOCH + timedelta(seconds=moment[0] + offset_s)).replace(tzinfo=zone).isoformat()


def joined(day: str, clock: str) -> str:
    """A date and a time of day as one moment. A spreadsheet may keep either as a count of days."""
    if not (day and clock):  # without its time of day, a date is not a moment
        return ""
    if serial := re.fullmatch(r"(\d{5})([.,]0*)?", day):
        day = f"{EPOCH + timedelta(days=int(serial[1]) - _SPREADSHEET_DAY):%Y-%m-%d}"
    if re.fullmatch(r"0|0?[.,]\d{3,}|0[.,](\d|25|75)|\d[.,]\d+[eE]-\d+", clock):
        minutes, seconds = divmod(round(float(clock.replace(",", ".")) * DAY_S), 60)
        clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    clock = re.sub(r"^(1899-12-3.|19..-01-01)[T ]", "", clock)
    return f"{re.sub('[T ]00:00(:00)?$', '', day)} {clock}"


def _from_iso(text: str) -> Stamp | None:
    # Only the two full forms: Python would take the 08.30 of other spellings for a fraction.
    if not ((text[4:5] == "-" and text[13:14] in ":") or text[8:9] == "T" and text[:8].isdigit()):
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    local_s = (moment.toordinal() - _EPOCH_DAY) * DAY_S + moment.hour * 3600 + moment.minute * 60
    offset = moment.utcoffset()
    return local_s + moment.second, None if offset is None else int(offset.total_seconds()), True


def _from_count(text: str) -> Stamp | None:
    """A spreadsheet's days, or Unix seconds or milliseconds."""
    # With fewer digits before its exponent, a spreadsheet has rounded the time away.
    if not re.fullmatch(r"\d{5,14}([.,]\d*)?|\d[.,]\d{7,}[eE]\+?(0?9|12)", text):
        return None
    count = float(text.replace(",", "."))
    if len(text) in (12, 14) and text.isdigit() and text.startswith("20"):
        return _from_iso(f"{text[:8]}T{text[8:]}")
    if count < 1e5:
        return round((count - _SPREADSHEET_DAY) * DAY_S), None, False
    return int(count / 1000 if count > 1e11 else count) - _UNIX_S, 0, False


def _split(text: str) -> tuple[str, int, int | None]:
    """The date as written, the seconds into the day, and the offset."""
    if len(text) > _LONGEST:
        raise ValueError
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    text = _JAVA.sub(r"\1 \4 \2 \3", text)
    if not (match := _MOMENT.fullmatch(text)):
        return text, 0, None
    hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
    if half := match["half"] or match["late_half"]:
        is_morning = re.fullmatch(_MORNING, half)
        if hour > 12 and is_morning:
            raise ValueError
        hour = hour if hour > 12 else hour % 12 + (0 if is_morning else 12)
    day_s = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 59 or day_s > DAY_S:
        raise ValueError
    zone = fixed_zone(match["zone"] or "")
    return match["date"], day_s, int(zone.utcoffset(None).total_seconds()) if zone else None


def _from_words(text: str, order: str) -> Stamp:
    written, day_s, offset_s = _split(text)
    day = _day(written, order)
    if day is None:
        raise ValueError
    return day * DAY_S + day_s, offset_s, False


@lru_cache(maxsize=4096)
def _day(written: str, order: str) -> int | None:
    """Days since EPOCH. `order` matters only if neither a month's name nor a leading year settles it."""
    numbers = re.findall(r"\d+", written)
    months = [
        str(month)
        for word in re.findall(r"[a-z]{3,}", words.fold(written))
        for month, pattern in enumerate(words.MONTHS, 1)
        if re.match(pattern, word)
    ]
    if len(numbers) == 2 and months:
        numbers.insert(1, months[-1])
        order = "dmy"
    if len(numbers) != 3 or ":" in written:
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    if len(parts["y"]) not in (2, 4):
        return None
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    try:
        return date(year, int(parts["m"]), int(parts["d"])).toordinal() - _EPOCH_DAY
    except (ValueError, OverflowError):
        return None


def find_order(texts: Iterable[str], column_name: str = "") -> str:
    """The order in which every date exists; failing that, the one in which readings run on over midnight."""
    first_seen: dict[str, str] = {}
    ends: dict[str, set[bool]] = {}  # whether a date has times just before its end, and just after its start
    for text in texts:
        if text[4:5] == "-" and text[:4].isdigit():
            continue
        try:
            written, day_s, _ = _split(text)
        except ValueError:
            continue
        first_seen.setdefault(written, text)
        if not _NEAR_MIDNIGHT_S <= day_s < DAY_S - _NEAR_MIDNIGHT_S:
            ends.setdefault(written, set()).add(day_s > _NEAR_MIDNIGHT_S)
    dates = [written for written in first_seen if any(_day(written, order) is not None for order in ORDERS)]
    possible = [order for order in ORDERS if all(_day(written, order) is not None for written in dates)]
    if not possible:
        day_first, month_first = (
            next((first_seen[written] for written in dates if _day(written, order) is None), "")
            for order in ("mdy", "dmy")
        )
        cause = f"{quoted(day_first)} and {quoted(month_first)} have day and month in different orders"
        raise AmbiguousDates(month_first, cause)

    def midnights(order: str) -> int:
        evenings = {_day(written, order) for written in dates if True in ends.get(written, ())}
        mornings = (_day(written, order) for written in dates if False in ends.get(written, ()))
        return sum(day is not None and day - 1 in evenings for day in mornings)

    most = max(map(midnights, possible))
    possible = _customary([order for order in possible if midnights(order) == most], dates, column_name)
    for written in dates:
        if len({_day(written, order) for order in possible}) > 1:
            choices = " or ".join(f"--date-order {order}" for order in possible)
            cause = (
                f"the order of day and month in {quoted(first_seen[written])} is ambiguous; give {choices}"
            )
            raise AmbiguousDates(first_seen[written], cause, possible)
    return possible[0]


def _customary(orders: list[str], dates: list[str], column_name: str) -> list[str]:
    """Narrow down by a pattern in the column's name, and by what nobody writes."""
    for pattern, order in ((r"\b(dd|tt|jj|gg) mm\b", "dmy"), (r"\bmm dd (yy|aa)", "mdy")):
        if order in orders and words.says(pattern, column_name):
            return [order]
    if "dmy" in orders and all("." in written for written in dates):
        return ["dmy"]
    if all("/" in written for written in dates):
        return [order for order in orders if order != "ymd"] or orders
    return orders
