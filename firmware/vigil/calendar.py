"""Dates from seconds since 2000. MicroPython's own functions count from 1970 on some ports."""

from vigil.compat import const

_DAY_S = const(86400)
_DAYS_IN_400_YEARS = const(146097)
# Years here start on 1 March, which puts the leap day last.
_JANUARY_TO_MARCH_DAYS = const(60)


def _days_before(year: int) -> int:
    """From 1 March 2000 to 1 March of 2000 + `year`."""
    return year * 365 + year // 4 - year // 100 + year // 400


def from_fields(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: int = 0) -> int:
    in_year = (153 * ((month + 9) % 12) + 2) // 5 + day - 1
    days = _days_before(year - 2000 - (month < 3)) + in_year + _JANUARY_TO_MARCH_DAYS
    return days * _DAY_S + hour * 3600 + minute * 60 + second


def to_fields(local_s: int) -> tuple[int, int, int, int, int, int, int]:
    """Year, month, day, hour, minute, second and weekday (0 is Monday)."""
    days, second = divmod(local_s, _DAY_S)
    weekday = (days + 5) % 7
    days -= _JANUARY_TO_MARCH_DAYS
    year = days * 400 // _DAYS_IN_400_YEARS + 1
    while _days_before(year) > days:
        year -= 1
    in_year = days - _days_before(year)
    month = (5 * in_year + 2) // 153
    day = in_year - (153 * month + 2) // 5 + 1
    year += 2000 + (month >= 10)
    return year, (month + 2) % 12 + 1, day, second // 3600, second // 60 % 60, second % 60, weekday
