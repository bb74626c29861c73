"""What the wearer should know besides the number, and what to do about each alarm."""

from vigil import records
from vigil.alarms import fingerstick, kinds
from vigil.compat import TYPE_CHECKING
from vigil.ui import cautions, words
from vigil.ui.canvas import AMBER, BLUE, GREY, RED

if TYPE_CHECKING:
    from vigil.insight.reminders import Reminder
    from vigil.receiver import Receiver
    from vigil.records import Event

# In the order of `vigil.alarms.kinds`.
_ADVICE = (
    "Take fast sugar now",
    "Take fast sugar, and check in 15 min",
    "A low is likely\nwithin 30 minutes",
    "Follow your plan\nfor a high",
    "Glucose is\ndropping quickly",
    "Glucose is\nclimbing quickly",
    "No glucose alarms.\nStay near the sensor.",
    "No glucose alarms.\nUse a fingerstick.",
    "Replace the sensor",
    "The sensor asks\nfor a fingerstick",
    "Charge the receiver",
    "A part has failed",
)


def advice(receiver: "Receiver", kind: int) -> str:
    if kind == kinds.DEVICE_FAULT and receiver.faults:
        names = sorted(receiver.faults)
        return (
            receiver.faults[names[0]] if len(names) == 1 else f"{len(names)} faults. See Notices in the menu."
        )
    if kind == kinds.BATTERY and receiver.battery.is_empty:
        return "NO ALARMS until\nyou charge it"
    if kind == kinds.BATTERY and receiver.battery.is_short and receiver.battery_pct > 5:
        remedy = "Charge it." if receiver.settings.power_saving else "Charge it, or Save power in Settings."
        return f"{receiver.battery_pct}% may not last\nthe night. {remedy}"
    if kind == kinds.BATTERY:
        return f"{receiver.battery_pct}% left.\n{_ADVICE[kind]}."
    left_s = (receiver.link.ends_s or 0) - receiver.clock.now_s()
    if kind == kinds.SENSOR_ENDING and left_s > 0 and receiver.link.state != "ended":
        return "The sensor ends\nin " + words.span(left_s + 59)
    if kind == kinds.SIGNAL_LOSS and words.followed(receiver):
        return "No glucose alarms.\n" + receiver.link.problem_text().partition(". ")[2]
    is_followed = words.followed(receiver)  # then a carer may be the one who reads this
    stick = receiver.alarms.meter_low if kind <= kinds.LOW and receiver.alarms.meter_calls else None
    if stick and not fresh_meter_low(receiver):
        return f"Meter was {meter_level(receiver, stick)}. Test again, or take sugar."
    if kind <= kinds.LOW and not (stick or receiver.current()):
        return ("It was" if is_followed else "You were") + " low. Check with a fingerstick."
    if kind in (kinds.SIGNAL_LOSS, kinds.SENSOR_FAULT) and receiver.alarms.is_after_low():
        return ("It" if is_followed else "You") + " may be low. Use a fingerstick."
    ledger = receiver.ledger() if kind <= kinds.LOW else None
    if ledger and not ledger.sugar_g(True):  # as the screen that treats a low will say
        return "Sugar is logged. More if " + ("worse." if is_followed else "you feel worse.")
    return "Needs fast sugar now" if is_followed and kind <= kinds.LOW else _ADVICE[kind]


def fresh_meter_low(receiver: "Receiver") -> "Event | None":
    """The fingerstick that a low alarm is about, while it can pass for the present value."""
    alarms, clock = receiver.alarms, receiver.clock
    stick = alarms.meter_low if alarms.meter_calls == fingerstick.ANSWERS else None
    since_s = max(clock.now_s() - fingerstick.FRESH_S, clock.resumed_s)
    return stick if stick and stick.time_s > since_s and alarms.sounding <= kinds.LOW else None


def meter_level(receiver: "Receiver", stick: "Event") -> str:
    return words.level(receiver, stick.value, records.BELOW_RANGE * (stick.text == "LO"))


def reminder(receiver: "Receiver") -> "Reminder | None":
    return receiver.insights.reminders.ringing() if receiver.insights else None


def current(receiver: "Receiver") -> list[tuple[str, str, int, str]]:
    """(mark, text, colour, the name of a fault that may be dismissed), the most pressing first."""
    reading, link, alarms = receiver.current(), receiver.link, receiver.alarms
    found = cautions.current(receiver)
    if alarms.meter_low and receiver.clock.now_s() - alarms.meter_low.time_s > fingerstick.FRESH_S:
        found.append(("♦", "Meter was low: test again", RED, ""))
    if reading and reading.flags & records.UNCALIBRATED:
        found.append(("⚠", "Uncalibrated: not for dosing", AMBER, ""))
    for name in sorted(receiver.faults):
        found.append(("⚠", receiver.faults[name], AMBER, name))
    if link.name and link.problem:
        found.append(("⚠", link.problem_text(), AMBER, ""))
    if receiver.battery.is_empty:
        found.insert(0, ("⚠", "Switching off: NO ALARMS", RED, ""))
    elif receiver.battery.is_short:
        found.append(("⚠", f"Charge it: {words.battery_left(receiver)} left", AMBER, ""))
    if link.state == "connected" and receiver.saving() in ("missed", "unsuited"):
        found.append(("●", "Power saving paused", GREY, ""))
    if receiver.uploader and receiver.uploader.is_failing():
        found.append(("⚠", "Upload: " + receiver.uploader.problem_text(), AMBER, ""))
    if reminder(receiver):
        found.append(("●", "A reminder is waiting", BLUE, ""))
    active, now_s = alarms.active(), receiver.clock.now_s()
    for kind in active:
        left_s = alarms.quiet_until_s(kind) - now_s
        is_implied = kind == kinds.LOW and kinds.URGENT_LOW in active
        is_implied |= kind == kinds.BATTERY and (receiver.battery.is_empty or receiver.battery.is_short)
        if left_s > 0 and kind != kinds.DEVICE_FAULT and not is_implied:
            left = words.span(left_s + 59 if left_s < 7200 else (left_s + 1800) // 3600 * 3600)
            found.append(("⍉", f"{words.ALARMS[kind]}: quiet {left}", RED if kind <= kinds.LOW else GREY, ""))
    if kinds.LOW_SOON in active and alarms.quiet_until_s(kinds.LOW_SOON) <= now_s:
        found.append(("⚠", "Low soon", AMBER, ""))  # a repeat, which does not sound
    if alarms.muted_until_s > now_s:
        found.append(("≋", "Vibrate only for " + words.span(alarms.muted_until_s - now_s + 59), GREY, ""))
    return found
