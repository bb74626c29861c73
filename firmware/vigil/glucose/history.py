"""What the forecast remembers of the readings: three hours of them, running means, and the usual day."""

from array import array

from vigil.compat import const, micropython, ptr32
from vigil.glucose.fixed import PAD, limited

_POINTS = const(37)
_STEP_S = const(300)
_KEEP_AFTER_S = const(270)  # a faster sensor is thinned to about one reading in five minutes
_BIN_MIN = const(30)
_BINS = const(48)
_NIGHT_START_MIN = const(22 * 60)
_NIGHT_END_MIN = const(7 * 60)
_MEANS = const(16)
# For each running mean, in the order of `History.means_q14`: the steps it spans, and where it starts.
_SPANS = array("i", (4, 24, 288, 24, 864, 72, 2000, 4000, 24, 12, 72, 1000, 12, 72, 1000, 5))
_TYPICAL = (30, 30, 30, 45, 45, 1400, 350, 80, 0, 250, 250, 250, 420, 420, 420, 0)

# Places in `words`.
_VALUES = const(37)  # after as many times; both newest first
_COUNT = const(74)  # of five-minute steps seen
_DAY_COUNT = const(75)  # of those in the usual day
_NIGHT_STEPS = const(76)
_NIGHT_LOWEST = const(77)
_NIGHTS = const(78)
LAST_NADIR = const(79)  # the first of the three that `nights` gives
_MEAN_NADIR = const(80)
_LOW_NIGHTS = const(81)
_WORDS = const(82)


@micropython.viper
def _resample(words: ptr32, grid: ptr32, time_s: int, value: int) -> object:
    """Straight lines between the kept readings and this one; level before the oldest."""
    kept = 0
    wanted_s = time_s
    for point in range(_POINTS):
        while kept < _POINTS and words[_VALUES + kept] and words[kept] >= wanted_s:
            time_s = words[kept]
            value = words[_VALUES + kept]
            kept += 1
        grid[point] = value
        if time_s - wanted_s and kept < _POINTS and words[_VALUES + kept]:
            grid[point] += (words[_VALUES + kept] - value) * (time_s - wanted_s) // (time_s - words[kept])
        wanted_s -= _STEP_S
    return None


@micropython.viper
def _keep(words: ptr32, time_s: int, value: int) -> object:
    place = 2 * _POINTS - 1
    while place:
        words[place] = words[place - 1]
        place -= 1
    words[0] = time_s
    words[_VALUES] = value
    return None


@micropython.viper
def _average(means_q14: ptr32, grid: ptr32, words: ptr32, steps: int, resting: int, basal: int) -> object:
    pad = int(PAD)
    spans = ptr32(_SPANS)
    value = grid[0]
    change = int(limited(value - grid[1], -250, 250))
    before = int(limited(grid[1] - grid[2], -250, 250))
    for index in range(_MEANS):
        if index < 7:
            source = change - before if index < 3 else change if index < 5 else value - resting * (index - 5)
            source = source if source > 0 else 0 - source
        elif index < 9:
            source = 4096 if value < 700 + 50 * (index - 7) else 0
        elif index < 15:
            source = change * before >> 3 if index < 12 else change * change + before * before >> 4
        else:
            source = basal
        span = spans[index]
        if span > words[_COUNT] + (span >> 4) + 4:  # what is typical of others soon gives way
            span = words[_COUNT] + (span >> 4) + 4
        mean = means_q14[index] << pad >> pad
        means_q14[index] = mean + ((source << 14) - mean) // span * steps
    if words[_COUNT] < 4000:
        words[_COUNT] += steps
    return None


@micropython.viper
def _learn_day(day_q8: ptr32, grid: ptr32, words: ptr32, steps: int, resting: int, place: int) -> object:
    """Note the part of the change that neither momentum nor the pull to the resting level explains."""
    pad = int(PAD)
    surprise = grid[0] - grid[1] - (grid[1] - grid[2]) * 2 // 3 + (grid[0] - resting) // 80
    usual_q8 = day_q8[place] << pad >> pad
    gap_q8 = (int(limited(surprise, -300, 300)) << 8) - usual_q8
    day_q8[place] = usual_q8 + gap_q8 * steps // (30 + words[_DAY_COUNT] // _BINS)
    if words[_DAY_COUNT] < 25 * 288:
        words[_DAY_COUNT] += steps
    return None


class History:
    """Glucose is in tenths of a mg/dL. `grid[k]` is the value 5 k minutes before the last reading.

    `means_q14` holds: the size of the second difference over 20 minutes, 2 hours and a day; of the first
    over 2 hours and 3 days; the level over 6 hours; its spread; the time under 70, and lately under 75;
    the covariance of successive changes over 1, 6 and 80 hours, then their variance; and the basal rate.
    `day_q8` is the wearer's usual day: the mean unexplained change in each half hour.
    """

    def __init__(self) -> None:
        self.words = words = array("i", [0] * _WORDS)
        self.grid = array("i", [0] * _POINTS)
        self.means_q14 = array("i", [value << 14 for value in _TYPICAL])
        self.day_q8 = array("i", [0] * _BINS)
        words[LAST_NADIR] = words[_MEAN_NADIR] = 950
        words[_LOW_NIGHTS] = 800

    @micropython.native
    def add(self, time_s: int, value: int, is_step: bool) -> int:
        """Returns the five-minute steps that this reading stands for: none if it is too soon to keep."""
        words = self.words
        if is_step or not words[_VALUES]:
            for place in range(2 * _POINTS):
                words[place] = 0
        _resample(words, self.grid, time_s, value)
        if words[_VALUES] and time_s - words[0] < _KEEP_AFTER_S:
            return 0
        steps = limited((time_s - words[0] + _STEP_S // 2) // _STEP_S, 1, 3)
        _keep(words, time_s, value)
        return steps

    @micropython.native
    def learn(self, steps: int, resting: int, basal: int, minute_of_day: int) -> None:
        """After a reading that was kept. With a minute of -1, the usual day stays as it is."""
        grid, words = self.grid, self.words
        _average(self.means_q14, grid, words, steps, resting, basal)
        if minute_of_day < 0:
            return
        _learn_day(self.day_q8, grid, words, steps, resting, minute_of_day // _BIN_MIN)
        if not _NIGHT_END_MIN <= minute_of_day < _NIGHT_START_MIN:
            lowest = words[_NIGHT_LOWEST] if words[_NIGHT_STEPS] else 1300
            words[_NIGHT_LOWEST] = min(lowest, max(grid[0], grid[1], grid[2]))
            words[_NIGHT_STEPS] = min(words[_NIGHT_STEPS] + steps, 288)
        elif words[_NIGHT_STEPS]:
            if words[_NIGHT_STEPS] >= 48:
                words[_NIGHTS] = min(words[_NIGHTS] + 1, 30)
                words[LAST_NADIR] = nadir = words[_NIGHT_LOWEST]
                span = words[_NIGHTS] + 3
                words[_MEAN_NADIR] += (nadir - words[_MEAN_NADIR] + span // 2) // span
                words[_LOW_NIGHTS] += (((nadir < 700) << 12) - words[_LOW_NIGHTS] + span // 2) // span
            words[_NIGHT_STEPS] = 0

    def nights(self) -> "tuple[int, int, int]":
        """The last night's lowest quarter hour, its mean, and the share of nights it was under 70, in Q12."""
        words = self.words
        return words[LAST_NADIR], words[_MEAN_NADIR], words[_LOW_NIGHTS]
