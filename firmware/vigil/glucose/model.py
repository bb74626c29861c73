"""The deterministic half of the glucose model: gut, insulin absorption and insulin action.

Insulin is counted from the wearer's usual basal, so someone who logs nothing stays at zero.
"""

from array import array

from vigil.compat import const, micropython, ptr8, ptr32
from vigil.glucose.fixed import PAD, clamp, decay, mul

# Rates are per minute.
INSULIN_PEAK_MIN = const(55)
GUT_PEAK_MIN = const(45)
UPTAKE_LAG_Q16 = const(3932)  # 0.06
LIVER_LAG_Q16 = const(1966)  # 0.03
UPTAKE_Q16 = const(524)  # 0.008 of plasma glucose, on the usual basal
BRAIN_Q16 = const(71580)  # 1.092 mg/dL, whatever the insulin
LIVER_HALVING = const(4)  # this much insulin action above the usual halves the liver's output
MG_DL_KG_PER_G = const(625)  # a gram spread over 0.16 L/kg

_MAX_ACTION_Q12 = const(15 << 12)
_MAX_APPEARANCE_Q16 = const(16 << 16)
_MAX_INSULIN_Q8 = const(250_000 << 8)
_MAX_CARBS_Q16 = const(1000 << 16)
_MAX_BASAL_MU_H = const(10_000)
_MAX_BOLUSES_MU_H = const(15_000)
_TYPICAL_MU_H_KG = const(12)
_HOUR_S = const(3600)
_DAY_S = const(86400)
_SAME_DAY_S = const(20 * 3600)

# Eight first-order lags. Carbohydrate is in Q16 grams, insulin in Q8 milliunits.
_GUT = const(0)  # and the next
_INSULIN = const(2)  # and the next
_ACTION = const(4)  # on uptake, and next on the liver
_BOLUS = const(6)  # and the next: _INSULIN without basal changes, for insulin on board
_LAGS = const(8)
# What is usual for the wearer. Each running mean is followed by the seconds that it covers.
_BASAL_MEAN = const(8)  # Q16 mU/h
_BOLUS_MEAN = const(10)  # Q16 mU/h
_GLUCOSE_MEAN = const(12)  # Q20 mg/dL
_PUMPING = const(14)
_PUMP_MU_H = const(15)
_LONG_ACTING = const(16)  # time_s and milliunits of the last four doses
_SAVED = const(24)
# Settings, and what is worked out afresh.
_MEAN = const(24)  # of each lag over the last step
_LOSS = const(32)  # the share of its distance from its source that each lag loses in a step, Q16
_KEPT = const(40)  # the share that it keeps on average, Q14
_NOTHING = const(48)
_BASAL_LEVEL = const(49)  # where the pump's rate would settle _INSULIN
_STATED_MU_H = const(50)
_TYPICAL_MU_H = const(51)
_USUAL_MU_H = const(52)
_UNIT_ACTION_MU_H = const(53)
_APPEARANCE_GAIN = const(54)
_LIVER_OUTPUT = const(55)
_STEP_S = const(56)  # that _LOSS and _KEPT are for
_WORDS = const(57)
_SOURCES = bytes((_NOTHING, _MEAN, _BASAL_LEVEL, _MEAN + 2, _MEAN + 3, _MEAN + 3, _NOTHING, _MEAN + 6))
_GUT_RATE = const((1 << 22) // (60 * GUT_PEAK_MIN))
_INSULIN_RATE = const((1 << 22) // (60 * INSULIN_PEAK_MIN))
_RATES_Q22_S = array(
    "i",
    [_GUT_RATE] * 2
    + [_INSULIN_RATE] * 2
    + [UPTAKE_LAG_Q16 * 64 // 60, LIVER_LAG_Q16 * 64 // 60]
    + [_INSULIN_RATE] * 2,
)


@micropython.viper
def set_step(words: ptr32, step_s: int) -> object:
    """Prepare `absorb` for steps of up to 400 seconds."""
    if step_s and step_s == words[_STEP_S]:
        return None
    words[_STEP_S] = step_s
    rates = ptr32(_RATES_Q22_S)
    for lag in range(_LAGS):
        span = rates[lag] * step_s + 32 >> 6
        kept = 16384 - (span * 3014 >> 16)  # 1/5, less a little for the terms left out
        kept = 16384 - (span * kept >> 18)
        kept = 16384 - ((span * kept >> 16) * 21845 >> 16)
        kept = 16384 - (span * kept + 0x10000 >> 17)
        words[_KEPT + lag] = kept
        words[_LOSS + lag] = span * kept + 0x2000 >> 14
    return None


@micropython.viper
def absorb_steps(words: ptr32, lag: int, drives: ptr32, steps: int) -> object:
    """`absorb` for the first `lag` lags, with three words in `drives` for each step."""
    pad = int(PAD)
    sources = ptr8(_SOURCES)
    lags = lag
    unit_mu = (words[_UNIT_ACTION_MU_H] * INSULIN_PEAK_MIN + 30) // 60
    if not lags:
        words[_MEAN + _GUT + 1] = words[_GUT + 1]
        words[_MEAN + _ACTION] = words[_ACTION]
        words[_MEAN + _ACTION + 1] = words[_ACTION + 1]
    at = 0
    while steps:
        lag = 0
        while lags - lag:
            source = words[sources[lag]] << pad >> pad
            gap = source - (words[lag] << pad >> pad)
            share = words[_LOSS + lag]
            words[lag] = ((gap & 0xFFFF) * share >> 16) + (gap >> 16) * share + source - gap
            share = words[_KEPT + lag]
            words[_MEAN + lag] = source - (((gap & 0x3FFF) * share >> 14) + (gap >> 14) * share)
            lag += 1

        action = (words[_MEAN + _ACTION] << pad >> pad << 4) // unit_mu
        action = -4096 if action < -4096 else _MAX_ACTION_Q12 if action > _MAX_ACTION_Q12 else action
        drives[at] = (action + 4096) * UPTAKE_Q16 + 2048 >> 12
        action = (words[_MEAN + _ACTION + 1] << pad >> pad << 4) // unit_mu
        action = -4096 if action < -4096 else _MAX_ACTION_Q12 if action > _MAX_ACTION_Q12 else action
        # 2 ** (-action / LIVER_HALVING), as the fourth power of a short series.
        action = action * (11357 // LIVER_HALVING) >> 14
        share = 16384 - ((5461 - (action * 1200 >> 14)) * action >> 14)
        action = 16384 - ((16384 - (share * action >> 15)) * action >> 14)
        action = action * action + 0x2000 >> 14
        action = action * action + 0x2000 >> 14
        drives[at + 1] = (words[_LIVER_OUTPUT] * action >> 10) - BRAIN_Q16

        level = words[_MEAN + _GUT + 1] >> 8
        share = words[_APPEARANCE_GAIN]
        level = (level >> 6) * share + ((level & 0x3F) * share >> 6)
        drives[at + 2] = _MAX_APPEARANCE_Q16 if level > _MAX_APPEARANCE_Q16 else level
        at += 3
        steps -= 1
    return None


def absorb(words: "array[int]", drive: "array[int]", lags: int) -> None:
    """Advance the first `lags` lags by a step, and give their mean `Body.drive` during it.

    With no lags, that is the drive at this moment.
    """
    absorb_steps(words, lags, drive, 1)


@micropython.viper
def _learn(words: ptr32, step_s: int) -> object:
    """Age the running means of insulin, and work out what follows from them and the settings."""
    if step_s:
        if words[_PUMPING]:
            if words[_BASAL_MEAN + 1] < 2 * _DAY_S:
                words[_BASAL_MEAN + 1] += step_s
            gap = (words[_PUMP_MU_H] << 16) - words[_BASAL_MEAN]
            mean = words[_BASAL_MEAN] + gap // words[_BASAL_MEAN + 1] * step_s
            if mean < 0:
                mean = 0
            words[_BASAL_MEAN] = mean
        if words[_BOLUS_MEAN + 1] < 3 * _DAY_S:
            words[_BOLUS_MEAN + 1] += step_s
        words[_BOLUS_MEAN] -= words[_BOLUS_MEAN] // words[_BOLUS_MEAN + 1] * step_s
    usual = words[_TYPICAL_MU_H]
    if words[_STATED_MU_H]:
        usual = words[_STATED_MU_H]
    elif words[_BASAL_MEAN + 1]:
        usual = words[_BASAL_MEAN] + 0x8000 >> 16
    words[_USUAL_MU_H] = usual
    # People who need more insulin respond less to each unit.
    words[_UNIT_ACTION_MU_H] = usual + (words[_BOLUS_MEAN] >> 16) + (words[_TYPICAL_MU_H] >> 1)
    words[_BASAL_LEVEL] = words[_PUMPING] * (words[_PUMP_MU_H] - usual) * (INSULIN_PEAK_MIN << 8) // 60
    words[_LIVER_OUTPUT] = BRAIN_Q16 + ((words[_GLUCOSE_MEAN] >> 12) * UPTAKE_Q16 >> 8) >> 4
    return None


@micropython.viper
def _note_glucose(words: ptr32, glucose_q14: int, span_s: int) -> object:
    if words[_GLUCOSE_MEAN + 1] < 3 * _DAY_S:
        words[_GLUCOSE_MEAN + 1] += span_s
    words[_GLUCOSE_MEAN] += ((glucose_q14 << 6) - words[_GLUCOSE_MEAN]) // words[_GLUCOSE_MEAN + 1] * span_s
    return None


class Body:
    """What the wearer ate and injected, and what is usual for them.

    `drive` is its effect on plasma glucose, per minute and in Q16: the share taken up, the liver's
    output less the brain's use in mg/dL, and the appearance of logged carbohydrate in mg/dL.
    """

    def __init__(self, weight_kg: int, basal_mu_h: int) -> None:
        self.words = words = array("i", [0] * _WORDS)
        self.drive = array("i", [0] * 3)
        words[_BOLUS_MEAN + 1] = _DAY_S
        words[_GLUCOSE_MEAN] = 140 << 20
        words[_GLUCOSE_MEAN + 1] = 6 * _HOUR_S
        self.configure(weight_kg, basal_mu_h)
        words[_BOLUS_MEAN] = words[_TYPICAL_MU_H] << 16
        self.refresh()

    @property
    def usual_basal_mu_h(self) -> int:
        """As configured, or else as logged, or else typical of the weight."""
        return self.words[_USUAL_MU_H]

    @property
    def unit_action_mu_h(self) -> int:
        """The steady extra insulin that doubles uptake."""
        return self.words[_UNIT_ACTION_MU_H]

    def configure(self, weight_kg: int, basal_mu_h: int) -> None:
        self.weight_kg = clamp(weight_kg, 5, 300)
        self.words[_TYPICAL_MU_H] = _TYPICAL_MU_H_KG * self.weight_kg
        self.words[_STATED_MU_H] = clamp(basal_mu_h, 0, _MAX_BASAL_MU_H)
        self.words[_APPEARANCE_GAIN] = (MG_DL_KG_PER_G << 14) // (GUT_PEAK_MIN * self.weight_kg)
        self.refresh()

    def advance(self, step_s: int) -> None:
        """Let up to 400 seconds pass. `drive` is then their mean."""
        words = self.words
        _learn(words, step_s)
        set_step(words, step_s)
        absorb_steps(words, _LAGS, self.drive, 1)

    def refresh(self) -> None:
        """Make `drive` that of this moment."""
        words = self.words
        _learn(words, 0)
        absorb_steps(words, 0, self.drive, 1)

    def note_glucose(self, glucose_q14: int, span_s: int) -> None:
        """Left alone, the model settles at the wearer's recent mean."""
        _note_glucose(self.words, glucose_q14, span_s)

    def add_carbs(self, carbs_g_x10: int) -> None:
        self._add(_GUT, (min(carbs_g_x10, 10_000) << 16) // 10, _MAX_CARBS_Q16)

    def add_bolus(self, dose_mu: int) -> None:
        dose_mu = min(dose_mu, _MAX_INSULIN_Q8 >> 8)
        self._add(_INSULIN, dose_mu << 8, _MAX_INSULIN_Q8)
        self._add(_BOLUS, dose_mu << 8, _MAX_INSULIN_Q8)
        share_q16 = (_HOUR_S << 16) // self.words[_BOLUS_MEAN + 1]
        self._add(_BOLUS_MEAN, dose_mu * share_q16, _MAX_BOLUSES_MU_H << 16)

    def _add(self, place: int, amount: int, limit: int) -> None:
        self.words[place] += min(amount, limit - self.words[place])

    def set_basal(self, rate_mu_h: int) -> None:
        words = self.words
        words[_PUMPING] = 1
        words[_PUMP_MU_H] = min(rate_mu_h, _MAX_BASAL_MU_H)
        if not words[_BASAL_MEAN + 1]:
            words[_BASAL_MEAN] = words[_PUMP_MU_H] << 16
            words[_BASAL_MEAN + 1] = _HOUR_S

    def add_long_acting(self, time_s: int, dose_mu: int) -> None:
        """A day's doses stand for the usual basal, delivered evenly."""
        words = self.words
        daily_mu = dose_mu = min(dose_mu, 24 * _MAX_BASAL_MU_H)
        for place in range(_LONG_ACTING + 6, _LONG_ACTING, -2):
            words[place] = words[place - 2]
            words[place + 1] = words[place - 1]
            if time_s - words[place] < _SAME_DAY_S:
                daily_mu += words[place + 1]
        words[_LONG_ACTING] = time_s
        words[_LONG_ACTING + 1] = dose_mu
        words[_PUMPING] = 0
        words[_BASAL_MEAN] = min(daily_mu // 24, _MAX_BASAL_MU_H) << 16
        words[_BASAL_MEAN + 1] = _DAY_S

    def saved(self) -> memoryview:
        return memoryview(self.words)[:_SAVED]

    def lags(self) -> memoryview:
        """Two of gut (Q16 g); then two each of insulin, its action, and boluses alone (Q8 mU)."""
        return memoryview(self.words)[:_LAGS]

    def resting_q8(self) -> int:
        return self.words[_GLUCOSE_MEAN] >> 12

    def insulin_on_board_mu(self, later_s: int) -> int:
        return self._remaining(_BOLUS, later_s, INSULIN_PEAK_MIN) + 0x80 >> 8

    def carbs_on_board_g(self, later_s: int) -> int:
        return self._remaining(_GUT, later_s, GUT_PEAK_MIN) + 0x8000 >> 16

    def _remaining(self, lag: int, later_s: int, peak_min: int) -> int:
        span_q16 = (clamp(later_s, 0, _DAY_S) << 12) // (15 * peak_min) << 2
        first = decay(self.words[lag], span_q16)
        return first + mul(first, span_q16) + decay(self.words[lag + 1], span_q16)
