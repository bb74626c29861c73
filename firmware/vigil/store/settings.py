"""The wearer's settings: what each may be, and two copies of them on flash."""

import json

from vigil.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

    from vigil.store.slots import Slots

_ON = ("bool", True)
_OFF = ("bool", False)
_LOW = ("int", 70, 60, 100)
_HIGH = ("int", 250, 120, 400)
_SNOOZE = ("int", 30, 5, 120)
_RATIO = ("int", 0, 10, 1500)
_SENSITIVITY = ("int", 0, 5, 500)
_TARGET = ("int", 0, 80, 200)
_UP_TO_100 = ("int", 0, 0, 100)
_UP_TO_150 = ("int", 0, 0, 150)
_UP_TO_250 = ("int", 0, 0, 250)

# ("bool", default), ("str", default, choices) or ("int", default, lowest, highest).
# A number whose default is 0 may always be 0, which means "not entered".
# Kinds are spelled out, since tuples that hold only constants take no heap when frozen.
SCHEMA: "dict[str, tuple[Any, ...]]" = {
    "setup_done": _OFF,
    "mmol": _OFF,
    "mode": ("str", "diabetes", ("diabetes", "wellness")),
    "age_years": ("int", 35, 1, 120),
    "weight_kg": ("int", 70, 10, 250),
    "show_estimate": _OFF,
    "clock_24h": _ON,
    "brightness_pct": ("int", 80, 5, 100),
    "night_dim": _ON,
    "screen_timeout_s": ("int", 30, 5, 600),
    "button_lock": _OFF,
    "power_saving": _OFF,
    "low_mg_dl": _LOW,
    "high_mg_dl": _HIGH,
    "night_low_mg_dl": _LOW,
    "night_high_mg_dl": _HIGH,
    "night_start_min": ("int", 1320, 0, 1439),
    "night_end_min": ("int", 420, 0, 1439),
    "high_delay_min": ("int", 0, 0, 240),
    "low_on": _ON,
    "low_soon_on": _ON,
    "warnings": ("str", "balanced", ("early", "balanced", "few")),
    "night_warnings": ("str", "same", ("same", "early", "balanced", "few")),
    "high_on": _ON,
    "signal_loss_on": _ON,
    "falling_fast_on": _OFF,
    "rising_fast_on": _OFF,
    "vibrate_only": _OFF,
    "volume_pct": ("int", 100, 20, 100),
    "snooze_low_min": ("int", 30, 5, 60),
    "snooze_low_soon_min": ("int", 30, 5, 60),
    "snooze_high_min": ("int", 120, 15, 480),
    "snooze_rate_min": _SNOOZE,
    "snooze_signal_min": _SNOOZE,
    "personal_learning": _ON,
    "a1c_drive": ("str", "mean", ("mean", "profile")),
    "carb_allowance_g": ("int", 250, 10, 1000),
    "glucose_response_auc": ("int", 0, 0, 30000),
    # Targets for the grades; 0 is the usual one for the mode.
    "target_in_range_pct": _UP_TO_100,
    "target_tight_pct": _UP_TO_100,
    "target_below_pct": ("int", 0, 0, 25),
    "target_above_pct": _UP_TO_100,
    "target_cv_pct": ("int", 0, 0, 60),
    "target_mean_mg_dl": _UP_TO_250,
    "target_gri": _UP_TO_100,
    "target_mage_mg_dl": _UP_TO_250,
    "target_modd_mg_dl": _UP_TO_150,
    "target_conga_mg_dl": _UP_TO_150,
    "target_j_index": _UP_TO_150,
    "target_m_value": _UP_TO_150,
    "target_pi_value": _UP_TO_150,
    "target_lbgi_x10": _UP_TO_100,
    "target_hbgi_x10": ("int", 0, 0, 300),
    "target_adrr": _UP_TO_100,
    "advice_accepted": _OFF,
    "carb_ratio_g_x10": ("int", 0, 10, 1500),
    "sensitivity_mg_dl": ("int", 0, 5, 500),
    "basal_mu_h": ("int", 0, 0, 10000),
    "target_mg_dl": ("int", 110, 80, 200),
    "max_bolus_mu": ("int", 0, 50, 50000),
    "pen_step_mu": ("int", 500, 10, 2000),
    # Therapy by time of day; 0 is as for the whole day.
    "morning_start_min": ("int", 360, 0, 1439),
    "morning_carb_ratio_g_x10": _RATIO,
    "morning_sensitivity_mg_dl": _SENSITIVITY,
    "morning_target_mg_dl": _TARGET,
    "midday_start_min": ("int", 660, 0, 1439),
    "midday_carb_ratio_g_x10": _RATIO,
    "midday_sensitivity_mg_dl": _SENSITIVITY,
    "midday_target_mg_dl": _TARGET,
    "evening_start_min": ("int", 1020, 0, 1439),
    "evening_carb_ratio_g_x10": _RATIO,
    "evening_sensitivity_mg_dl": _SENSITIVITY,
    "evening_target_mg_dl": _TARGET,
    "overnight_start_min": ("int", 1320, 0, 1439),
    "overnight_carb_ratio_g_x10": _RATIO,
    "overnight_sensitivity_mg_dl": _SENSITIVITY,
    "overnight_target_mg_dl": _TARGET,
}

_COPIES = ("settings", "settings-copy")


def check(name: str, value: object) -> None:
    """Raise ValueError, naming the cause, unless this setting may have this value."""
    if name not in SCHEMA:
        raise ValueError(f"there is no setting called {name}")
    rule = SCHEMA[name]
    if rule[0] == "bool":
        if not isinstance(value, bool):
            raise ValueError(f"{name} must be true or false")
    elif rule[0] == "str":
        if value not in rule[2]:
            raise ValueError(f"{name} must be {' or '.join(rule[2])}")
    elif type(value) is not int or not (rule[2] <= value <= rule[3] or value == rule[1]):
        unset = ", or 0 for none" if rule[1] < rule[2] else ""
        raise ValueError(f"{name} must be a whole number from {rule[2]} to {rule[3]}{unset}")


def _conflict(values: "dict[str, Any]") -> "tuple[str, str] | None":
    """(the setting that gives way, why) if valid values contradict each other.

    The ranges alone keep every low limit under every high limit.
    """
    if values["max_bolus_mu"] and values["max_bolus_mu"] < values["pen_step_mu"]:
        return "max_bolus_mu", "max_bolus_mu must be at least pen_step_mu"
    if values["advice_accepted"] and values["target_mg_dl"] <= max(
        values["low_mg_dl"], values["night_low_mg_dl"]
    ):
        return "advice_accepted", "target_mg_dl must be above the low limits while dose advice is on"
    return None


class Settings:
    """Each name in `SCHEMA` is an attribute. Without `slots` nothing is saved.

    `lost` is True if damage put settings back to their defaults, so the wearer must look them over.
    """

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> "Any": ...

    def __init__(self, slots: "Slots | None" = None) -> None:
        self._slots = slots
        self._chosen: dict[str, Any] = {}  # as stored, with the keys of other releases
        self.lost = False
        for name, rule in SCHEMA.items():
            setattr(self, name, rule[1])
        if slots:
            self._load(slots)

    def _load(self, slots: "Slots") -> None:
        copies = [_read(slots, name) for name in _COPIES]
        chosen = copies[1] if copies[0] is None else copies[0]
        if chosen is None:
            self.lost = any(name in slots.damaged for name in _COPIES)
            return
        self._chosen = chosen
        for name in SCHEMA:
            try:
                if name in chosen:
                    check(name, chosen[name])
                    setattr(self, name, chosen[name])
            except ValueError:
                self.lost = True
        while conflict := _conflict(self.as_dict()):
            setattr(self, conflict[0], SCHEMA[conflict[0]][1])
            self.lost = True
        if self.lost or copies[0] is None:
            slots.report(_COPIES[0])
        if copies[0] != copies[1]:
            _save_spare(slots, _COPIES[0 if copies[0] is None else 1], json.dumps(chosen).encode())

    def set(self, name: str, value: object) -> None:
        self.update({name: value})

    def update(self, changes: "dict[str, Any]") -> None:
        """Check, save and apply all of `changes`; on ValueError or OSError, none of them."""
        for name, value in changes.items():
            check(name, value)
        values = self.as_dict()
        values.update(changes)
        if conflict := _conflict(values):
            raise ValueError(conflict[1])
        chosen = {name: values.get(name, value) for name, value in self._chosen.items()}
        chosen.update(changes)
        if self._slots and chosen != self._chosen:
            data = json.dumps(chosen).encode()
            self._slots.save(_COPIES[0], data)
            _save_spare(self._slots, _COPIES[1], data)
        self._chosen = chosen
        for name, value in changes.items():
            setattr(self, name, value)

    def was_chosen(self, name: str) -> bool:
        """False for a setting that is only at its default."""
        return name in self._chosen

    def as_dict(self) -> "dict[str, Any]":
        return {name: getattr(self, name) for name in SCHEMA}


def _read(slots: "Slots", name: str) -> "dict[str, Any] | None":
    data = slots.load(name)
    if data is None:
        return None
    try:
        chosen = json.loads(data.decode())
        if isinstance(chosen, dict):
            return chosen
    except (ValueError, RuntimeError):  # RuntimeError: nested too deeply
        pass
    slots.report(name)
    return None


def _save_spare(slots: "Slots", name: str, data: bytes) -> None:
    try:
        slots.save(name, data)
    except OSError:
        pass  # one good copy exists, and the next start-up tries again
