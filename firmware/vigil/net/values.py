"""Numbers, times and addresses as servers spell them. `utc_s` counts from 2000, like the calendar."""

from vigil import calendar
from vigil.compat import const

_UNIX_2000_S = const(946684800)
_LONGEST_NUMBER = const(30)
_MONTHS = b"JanFebMarAprMayJunJulAugSepOctNovDec"


def scaled(text: bytes, places: int) -> "int | None":
    """The number times 10**places, cut to a whole one. No float: 32 bits would be minutes off in a date."""
    digits, _, power = text.lower().partition(b"e")
    whole, _, part = digits.partition(b".")
    if len(text) > _LONGEST_NUMBER or len(power) > 3 or not (whole + part).isdigit():
        return None
    try:
        places += int(power or b"0", 10) - len(part)
    except ValueError:
        return None
    number = int(whole + part, 10)
    return number * 10**places if places >= 0 else number // 10**-places


def utc_s(text: bytes) -> "int | None":
    """From milliseconds since 1970, or from ISO 8601, in which no offset means UTC."""
    unix_s = scaled(text, -3)
    if unix_s is not None:
        return unix_s - _UNIX_2000_S
    zone = text[19:].lstrip(b".0123456789").replace(b":", b"")
    moment_s = _from_digits(text[:4], *[text[at : at + 2] for at in range(5, 18, 3)])
    if moment_s is None or zone in (b"", b"Z"):
        return moment_s
    if len(zone) != 5 or zone[:1] not in b"+-" or not zone[1:].isdigit():
        return None
    ahead_s = 3600 * int(zone[1:3], 10) + 60 * int(zone[3:], 10)
    return moment_s - ahead_s if zone[:1] == b"+" else moment_s + ahead_s


def header_utc_s(text: bytes) -> "int | None":
    """From a date such as `Sun, 6 Nov 2033 08:49:37 GMT`."""
    words = text.replace(b":", b" ").split()
    if len(words) != 8 or words[2] not in _MONTHS:
        return None
    return _from_digits(words[3], b"%d" % (_MONTHS.find(words[2]) // 3 + 1), words[1], *words[4:7])


def _from_digits(*words: bytes) -> "int | None":
    fields = tuple([int(word, 10) for word in words if word.isdigit()])
    if len(fields) != 6 or not 2020 <= fields[0] < 2060:
        return None
    moment_s = calendar.from_fields(*fields)
    return moment_s if calendar.to_fields(moment_s)[:6] == fields else None


def unix_ms(moment_s: int) -> int:
    return (moment_s + _UNIX_2000_S) * 1000


def iso(moment_s: int, ms: int = 0) -> str:
    return "{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}Z".format(*(calendar.to_fields(moment_s)[:6] + (ms,)))


def is_numeric(host: str) -> bool:
    return host.count(".") == 3 and host.replace(".", "").isdigit()


def is_private(address: str) -> bool:
    """Whether this IPv4 address is in a home's own network, where alone plain HTTP may go."""
    first, second = (int(word, 10) for word in address.split(".")[:2])
    return first in (10, 127) or (first, second) == (192, 168) or (first == 172 and 16 <= second < 32)


def path_within(origin: str, location: bytes) -> str:
    """The path that a redirect names; "" if it leaves `origin`, or could not stand in a request."""
    if location.startswith(origin.encode() + b"/"):
        location = location[len(origin) :]
    is_path = location[:1] == b"/" and location[:2] != b"//" and min(location) > 32 and max(location) < 127
    return location.decode() if is_path else ""
