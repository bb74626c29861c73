"""Other people's sensors, as fields of `Model`. None of them has been compared with the real thing on air."""

from typing import Any

MODELS: dict[str, dict[str, Any]] = {
    "vigil": {},
    # The nRF Connect SDK's sample, from its source. It measures each minute and notifies every fifth.
    "ncs": {
        "shows_pin": True,
        "crc": False,
        "calibration": "none",
        "access": "no_ranges",
        "wide_interval": True,
        "measures_each_min": True,
        "time": "ignores",
        "warm_up_min": 0,
        "run_time_h": 1,
        "history_h": 100 / 60,
    },
    # The nRF5 SDK's example, from its source.
    "nrf5": {
        "just_works": True,
        "starts_stopped": True,
        "crc": False,
        "calibration": "none",
        "time": "ignores",
        "interval_min": 1,
        "warm_up_min": 1,
        "run_time_h": 20,
        "history_h": 100 / 60,
    },
    # Accu-Chek's, at its least helpful: whatever its apps are not known to ask goes unanswered.
    "smartguide": {
        "access": "report_only",
        "time": "insists",
        "calibration": "required",
        "says_required": False,
        "asks_security": True,
        "single_session": True,
        "history_h": 8,
    },
}
