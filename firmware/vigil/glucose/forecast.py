"""Where the sensor's reading is heading, and how likely a low is. See docs/methods/forecast.md."""

import struct
from array import array
from binascii import crc32

from vigil.compat import TYPE_CHECKING, const, micropython, ptr32
from vigil.glucose import network
from vigil.glucose.features import MODEL, Features
from vigil.glucose.fixed import PAD, decay, limited, ratio
from vigil.glucose.personal import Personal
from vigil.glucose.warning import ChosenWarning, LowWarning, overrule
from vigil.glucose.weights import WEIGHTS
from vigil.records import ABOVE_RANGE, ABOVE_RANGE_X10, BELOW_RANGE, BELOW_RANGE_X10, NO_VALUE, STEP, Event

if TYPE_CHECKING:
    from collections.abc import Iterator

    from vigil.glucose.estimator import Estimator

_VERSION = const(1)
_TYPE_CODES = "iiiiiiiiBH"  # of `Forecaster._arrays`
_END = const(1 << 20)
_ONE_Q16 = const(1 << 16)
_MINUTES = array("i", (0,) + network.HORIZONS_MIN + (_END,))
_DROPS_X10 = array("i", network.DROPS_X10 + (_END,))
_HORIZONS = const(5)
_LEARNED_HORIZONS = const(3)  # later ones borrow from the last of these
_SHIPPED_BANDS_Q12 = array("i", (4096, 4096, 4096))
_NARROWEST_X10 = const(15)
_MAX_X10 = const(7000)
_MAX_REASSURANCE_X10 = const(40)  # how much further off personal learning may make a low seem
_NOTHING_TO_LEARN = BELOW_RANGE | ABOVE_RANGE | STEP

# Places in `Forecaster._words`, after the forecast for each of _MINUTES.
_LOW_EDGE = const(6)
_HIGH_EDGE = const(12)
_TIME_S = const(18)
_LOW_Q16 = const(19)
_NIGHT_Q16 = const(20)
_WORDS = const(21)


@micropython.viper
def _draw_path(
    words: ptr32, model: ptr32, outputs: ptr32, draft: ptr32, bands_q12: ptr32, value: int, is_personal: int
) -> object:
    """The forecast and its band at each horizon. Completes the draft that `Personal` began."""
    pad = int(PAD)
    # A sensor that keeps to the usual range says LOW or HIGH beyond it.
    floor = value if value < int(BELOW_RANGE_X10) else int(BELOW_RANGE_X10)
    ceiling = _MAX_X10 if value > int(ABOVE_RANGE_X10) else int(ABOVE_RANGE_X10)
    first = int(MODEL)
    words[0] = words[_LOW_EDGE] = words[_HIGH_EDGE] = value
    for horizon in range(_HORIZONS):
        learned = horizon if horizon < _LEARNED_HORIZONS else _LEARNED_HORIZONS - 1
        shipped = value + model[first + horizon] + outputs[horizon] << pad >> pad
        middle = shipped + draft[4 * learned + 1] * is_personal << pad >> pad
        middle = floor if middle < floor else ceiling if middle > ceiling else middle
        words[1 + horizon] = middle
        for side in range(1, 3):
            width = (outputs[side * _HORIZONS + horizon] << pad >> pad) * bands_q12[learned] >> 12
            width = width if width > _NARROWEST_X10 else _NARROWEST_X10
            edge = middle + width * (2 * side - 3)
            edge = floor if edge < floor else ceiling if edge > ceiling else edge
            words[side * _LOW_EDGE + 1 + horizon] = edge
            if horizon == learned:
                draft[4 * horizon] = shipped
                draft[4 * horizon + 1 + side] = edge
    return None


@micropython.viper
def _between(places: ptr32, values: ptr32, first: int, place: int) -> int:
    """Straight lines through `values` from `first` on, which stand at `places`; level beyond the ends."""
    pad = int(PAD)
    index = 0
    while places[index + 1] < place and places[index + 1] != _END:
        index += 1
    start = places[index] << pad >> pad
    before = values[first + index] << pad >> pad
    if place <= start or places[index + 1] == _END:
        return before
    return before + ((values[first + index + 1] << pad >> pad) - before) * (place - start) // (
        places[index + 1] - start
    )


@micropython.viper
def _probability_q16(odds_q8: int) -> int:
    size_q8 = odds_q8 if odds_q8 > 0 else 0 - odds_q8
    likelier_q16 = int(ratio(_ONE_Q16, _ONE_Q16 + int(decay(_ONE_Q16, size_q8 << 8))))
    return likelier_q16 if odds_q8 > 0 else _ONE_Q16 - likelier_q16


class Forecaster:
    """Call `update` after each filter step. Minutes count from that reading."""

    def __init__(self, learn: bool = True, weights: bytes = WEIGHTS) -> None:
        self.learn = learn
        self.warnings = "balanced"
        self.ready = self.low_soon = False  # by the balanced warning or by the chosen one
        self.warns = False  # by the chosen one alone
        self.low_probability_q16 = 0
        self._features = Features()
        self._network = network.Network(weights)
        self._personal = Personal()
        self._warning = LowWarning(self._network.threshold_q8)
        self._chosen = ChosenWarning(self._warning)
        self._words = array("i", [0] * _WORDS)
        self._draft = array("i", [0] * 4 * _LEARNED_HORIZONS)
        self._weights_crc = struct.pack("<I", crc32(weights))

    def add_event(self, event: Event) -> None:
        self._features.add_event(event)

    @micropython.native
    def update(
        self,
        estimator: "Estimator",
        time_s: int,
        minute_of_day: int,
        mg_dl_x10: int,
        flags: int,
        low_mg_dl: int,
    ) -> None:
        """A reading that has no value, or is not the newest, changes nothing."""
        words, learn = self._words, self.learn
        if flags & NO_VALUE or (self.ready and time_s <= words[_TIME_S]):
            return
        value = limited(mg_dl_x10, 100, _MAX_X10)
        span_s = limited(time_s - words[_TIME_S], 0, 900) if self.ready else 300
        words[_TIME_S] = time_s
        steps = self._features.update(estimator, time_s, minute_of_day, value, flags, learn)
        self._network.run(self._features.inputs)
        is_lesson = learn and steps > 0 and not (flags & _NOTHING_TO_LEARN or estimator.suspect)
        lift = self._forecast(time_s, value, steps if is_lesson else 0)

        outputs, is_low = self._network.outputs, value < low_mg_dl * 10
        room = value - low_mg_dl * 10 + limited(lift * 2 // 3, -_MAX_X10, _MAX_REASSURANCE_X10)
        odds_q8 = _between(_DROPS_X10, outputs, network.DROP, room)
        urgency_q8 = overrule(odds_q8, self._features.history.grid, low_mg_dl * 10)
        chosen = self._chosen.update(self.warnings, time_s, urgency_q8, is_low)
        balanced = self._warning.update(time_s, urgency_q8, is_low, span_s if learn else 0)
        self.warns = balanced if chosen is None else chosen
        self.low_soon = balanced or self.warns
        self.low_probability_q16 = words[_LOW_Q16] = _ONE_Q16 if is_low else _probability_q16(odds_q8)
        usual, raised = network.NIGHT_LIMITS_MG_DL
        night_q8 = outputs[network.NIGHT]
        if low_mg_dl != usual:
            night_q8 += (
                max(outputs[network.NIGHT + 1] - night_q8, 0) * (low_mg_dl - usual) // (raised - usual)
            )
        words[_NIGHT_Q16] = _probability_q16(night_q8)
        self.ready = True

    @micropython.native
    def _forecast(self, time_s: int, value: int, lesson_steps: int) -> int:
        """Returns what personal learning added at 15 minutes."""
        personal, draft, net = self._personal, self._draft, self._network
        if lesson_steps:
            personal.judge(time_s, value, lesson_steps)
        if self.learn:
            personal.correct(net.scaled, draft, lesson_steps > 0)
        is_personal, bands_q12 = self.is_personal(), personal.words if self.learn else _SHIPPED_BANDS_Q12
        _draw_path(self._words, self._features.inputs, net.outputs, draft, bands_q12, value, is_personal)
        if lesson_steps:
            personal.keep(time_s, draft)
        return draft[1] * is_personal

    def mg_dl_x10(self, minutes: int) -> int:
        return _between(_MINUTES, self._words, 0, minutes)

    def band_x10(self, minutes: int) -> tuple[int, int]:
        """Four readings in five will fall between these."""
        words = self._words
        return _between(_MINUTES, words, _LOW_EDGE, minutes), _between(_MINUTES, words, _HIGH_EDGE, minutes)

    def night_low_probability_q16(self) -> int:
        """Of a quarter hour under the low limit in the next eight hours. It is fitted for bedtime."""
        return self._words[_NIGHT_Q16]

    def is_personal(self) -> bool:
        """Whether the wearer's own correction is in use."""
        return self.learn and self._personal.is_trusted()

    def _arrays(self) -> "tuple[array[int], ...]":
        """The last four are of use only with the weights that they were learned on."""
        features, history, personal = self._features, self._features.history, self._personal
        lasting = (
            self._words,
            self._warning.words,
            features.words,
            history.words,
            history.means_q14,
            history.day_q8,
        )
        return lasting + (personal.words, personal.weights_q16, personal.terms, personal.issued)

    def snapshot_pieces(self) -> "Iterator[bytes]":
        """`snapshot` in pieces of at most 1 KB, for a heap that has no longer gap."""
        piece = bytes((_VERSION, self.ready)) + self._weights_crc
        crc = crc32(piece)
        yield piece
        for words in self._arrays():
            crc = crc32(words, crc)
            yield bytes(words)
        yield struct.pack("<I", crc)

    def snapshot(self) -> bytes:
        """Everything but `learn`."""
        return b"".join(self.snapshot_pieces())

    def restore(self, data: "bytes | memoryview") -> None:
        """A state saved with other weights keeps its history, and learns its correction afresh."""
        view, arrays = memoryview(data), self._arrays()
        size = 6 + sum(len(words) * struct.calcsize(code) for words, code in zip(arrays, _TYPE_CODES))
        crc = struct.pack("<I", crc32(view[:size]))
        if len(view) != size + 4 or view[0] != _VERSION or bytes(view[size:]) != crc:
            raise ValueError("not a saved forecast state")
        if bytes(view[2:6]) != self._weights_crc:
            arrays = arrays[:-4]
            self._personal = Personal()
        at = 6
        for words, code in zip(arrays, _TYPE_CODES):
            end = at + len(words) * struct.calcsize(code)
            words[:] = array(code, bytes(view[at:end]))
            at = end
        self.ready = bool(data[1])
        self.low_soon = self.warns = self._warning.is_on()
        self._chosen = ChosenWarning(self._warning)
        self.low_probability_q16 = self._words[_LOW_Q16]
