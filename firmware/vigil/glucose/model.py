"""The deterministic half of the glucose model: gut, insulin absorption and insulin action.

Insulin is counted from the wearer's usual basal, so someone who logs nothing stays at zero.
"""

from array import array

from vigil.compat import const, micropython, ptr8, ptr32
from vigil.glucose.fixed import PAD, clamp, decay, mul

# Rates are per minute.
INSULIN_PEAK_MIN = const(55)
GUT_PEAK_MIN = const(40)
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
_UPTAKE_ACTION = const(4)
_LIVER_ACTION = const(5)
_BOLUS = const(6)  # and the next: _INSULIN without basal changes, for insulin on board
_LAGS = const(8)
_MEAN = const(8)  # of each lag over the last step
_LOSS = const(16)  # the share of its distance from its source that each lag loses in a step, Q16
_KEPT = const(24)  # the share that it keeps on average, Q14
_NOTHING = const(32)
_BASAL_LEVEL = const(33)  # where the basal rate would settle _INSULIN
_UNIT_ACTION_MU = const(34)
_APPEARANCE_GAIN = const(35)
_LIVER_OUTPUT = const(36)
_WORDS = const(37)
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
def absorb(words: ptr32, drive: ptr32, lags: int) -> object:
    """Advance the first `lags` lags by a step, and give their mean effect during it (see Body.drive)."""
    pad = int(PAD)
    sources = ptr8(_SOURCES)
    lag = 0
    while lag < lags:
        source = words[sources[lag]] << pad >> pad
        level = words[lag] << pad >> pad
        gap = source - level
        share = words[_LOSS + lag]
        words[lag] = level + (gap >> 16) * share + ((gap & 0xFFFF) * share >> 16)
        share = words[_KEPT + lag]
        words[_MEAN + lag] = source - (gap >> 14) * share - ((gap & 0x3FFF) * share >> 14)
        lag += 1

    action = 0
    for lag in range(2):
        action = (words[_MEAN + _UPTAKE_ACTION + lag] << pad >> pad << 4) // words[_UNIT_ACTION_MU]
        if action < -4096:
            action = -4096
        elif action > _MAX_ACTION_Q12:
            action = _MAX_ACTION_Q12
        if lag == 0:
            drive[0] = UPTAKE_Q16 * (4096 + action) + 2048 >> 12
    # 2 ** (-action / LIVER_HALVING), as the fourth power of a short series.
    gap = action * (11357 // LIVER_HALVING) >> 14
    share = 16384 - (gap * (5461 - (gap * 1200 >> 14)) >> 14)
    share = 16384 - (gap * (16384 - (gap * share >> 15)) >> 14)
    share = share * share + 0x2000 >> 14
    share = share * share + 0x2000 >> 14
    drive[1] = (words[_LIVER_OUTPUT] * share >> 10) - BRAIN_Q16

    level = words[_MEAN + _GUT + 1] >> 8
    share = words[_APPEARANCE_GAIN]
    level = (level >> 6) * share + ((level & 0x3F) * share >> 6)
    if level > _MAX_APPEARANCE_Q16:
        level = _MAX_APPEARANCE_Q16
    drive[2] = level
    return None


class Body:
    """What the wearer ate and injected, and what is usual for them.

    `drive` is its effect on plasma glucose, per minute and in Q16: the share taken up, the liver's
    output less the brain's use in mg/dL, and the appearance of logged carbohydrate in mg/dL.
    """

    # With the lags and the long-acting doses, this is the whole state. A zero age means "never seen".
    SAVED = (
        "_rate_mu_h",
        "_basal_q16",
        "_basal_age_s",
        "_boluses_q16",
        "_boluses_age_s",
        "_resting_q20",
        "_resting_age_s",
    )

    def __init__(self, weight_kg: int, basal_mu_h: int) -> None:
        self.words = array("i", [0] * _WORDS)
        self.drive = array("i", [0] * 3)
        self.long_acting = array("i", [0] * 8)  # time_s and milliunits of the last four doses
        self._rate_mu_h = -1
        self._basal_q16 = self._basal_age_s = 0
        self._boluses_q16 = 0
        self._boluses_age_s = _DAY_S
        self._resting_q20 = 140 << 20
        self._resting_age_s = 6 * _HOUR_S
        self.usual_basal_mu_h = self.unit_action_mu_h = 0
        self.configure(weight_kg, basal_mu_h)
        self._boluses_q16 = self._typical_mu_h << 16
        self.refresh()

    def configure(self, weight_kg: int, basal_mu_h: int) -> None:
        self.weight_kg = clamp(weight_kg, 5, 300)
        self._typical_mu_h = _TYPICAL_MU_H_KG * self.weight_kg
        self._stated_mu_h = clamp(basal_mu_h, 0, _MAX_BASAL_MU_H)
        self.words[_APPEARANCE_GAIN] = (MG_DL_KG_PER_G << 14) // (GUT_PEAK_MIN * self.weight_kg)
        self.refresh()

    def refresh(self) -> None:
        """Work out what follows from the settings and the running means."""
        words = self.words
        usual = self._stated_mu_h or (
            self._basal_q16 + 0x8000 >> 16 if self._basal_age_s else self._typical_mu_h
        )
        self.usual_basal_mu_h = usual
        # People who need more insulin respond less to each unit.
        self.unit_action_mu_h = usual + (self._boluses_q16 >> 16) + (self._typical_mu_h >> 1)
        words[_UNIT_ACTION_MU] = (self.unit_action_mu_h * INSULIN_PEAK_MIN + 30) // 60
        extra_mu_h = self._rate_mu_h - usual if self._rate_mu_h >= 0 else 0
        words[_BASAL_LEVEL] = extra_mu_h * (INSULIN_PEAK_MIN << 8) // 60
        words[_LIVER_OUTPUT] = BRAIN_Q16 + ((self._resting_q20 >> 12) * UPTAKE_Q16 >> 8) >> 4

    def advance(self, step_s: int) -> None:
        """Let up to 400 seconds pass. `drive` is then their mean, or the present value after 0."""
        if step_s:
            if self._rate_mu_h >= 0:
                self._basal_age_s = min(self._basal_age_s + step_s, 2 * _DAY_S)
                self._basal_q16 += ((self._rate_mu_h << 16) - self._basal_q16) // self._basal_age_s * step_s
            self._boluses_age_s = min(self._boluses_age_s + step_s, 3 * _DAY_S)
            self._boluses_q16 -= self._boluses_q16 // self._boluses_age_s * step_s
            self.refresh()
        set_step(self.words, step_s)
        absorb(self.words, self.drive, _LAGS)

    def note_glucose(self, glucose_q14: int, span_s: int) -> None:
        """Left alone, the model settles at the wearer's recent mean."""
        self._resting_age_s = min(self._resting_age_s + span_s, 3 * _DAY_S)
        self._resting_q20 += ((glucose_q14 << 6) - self._resting_q20) // self._resting_age_s * span_s

    def add_carbs(self, carbs_g_x10: int) -> None:
        self._add(_GUT, (min(carbs_g_x10, 10_000) << 16) // 10, _MAX_CARBS_Q16)

    def add_bolus(self, dose_mu: int) -> None:
        dose_mu = min(dose_mu, _MAX_INSULIN_Q8 >> 8)
        self._add(_INSULIN, dose_mu << 8, _MAX_INSULIN_Q8)
        self._add(_BOLUS, dose_mu << 8, _MAX_INSULIN_Q8)
        share_q16 = (_HOUR_S << 16) // self._boluses_age_s
        self._boluses_q16 += min(dose_mu * share_q16, (_MAX_BOLUSES_MU_H << 16) - self._boluses_q16)

    def _add(self, lag: int, amount: int, limit: int) -> None:
        self.words[lag] = min(self.words[lag] + amount, limit)

    def set_basal(self, rate_mu_h: int) -> None:
        self._rate_mu_h = min(rate_mu_h, _MAX_BASAL_MU_H)
        if not self._basal_age_s:
            self._basal_q16 = self._rate_mu_h << 16
            self._basal_age_s = _HOUR_S

    def add_long_acting(self, time_s: int, dose_mu: int) -> None:
        """A day's doses stand for the usual basal, delivered evenly."""
        doses = self.long_acting
        for index in range(7, 1, -1):
            doses[index] = doses[index - 2]
        doses[0] = time_s
        doses[1] = min(dose_mu, 24 * _MAX_BASAL_MU_H)
        daily_mu = sum(doses[index + 1] for index in (0, 2, 4, 6) if time_s - doses[index] < _SAME_DAY_S)
        self._rate_mu_h = -1
        self._basal_q16 = min(daily_mu // 24, _MAX_BASAL_MU_H) << 16
        self._basal_age_s = _DAY_S

    def lags(self) -> memoryview:
        """Gut twice, in Q16 g; then in Q8 mU: insulin twice, its action on uptake and liver, boluses twice."""
        return memoryview(self.words)[:_LAGS]

    def resting_q8(self) -> int:
        return self._resting_q20 >> 12

    def insulin_on_board_mu(self, later_s: int) -> int:
        return self._remaining(_BOLUS, later_s, INSULIN_PEAK_MIN) + 0x80 >> 8

    def carbs_on_board_g(self, later_s: int) -> int:
        return self._remaining(_GUT, later_s, GUT_PEAK_MIN) + 0x8000 >> 16

    def _remaining(self, lag: int, later_s: int, peak_min: int) -> int:
        span_q16 = (clamp(later_s, 0, _DAY_S) << 12) // (15 * peak_min) << 2
        first = decay(self.words[lag], span_q16)
        return first + mul(first, span_q16) + decay(self.words[lag + 1], span_q16)
