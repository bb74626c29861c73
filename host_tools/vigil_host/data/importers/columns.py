"""What each column of an unknown table holds. A dose or a reading is never guessed: doubt is a question."""

import re
from collections import Counter, defaultdict
from itertools import pairwise
from statistics import median

from vigil import records
from vigil_host.data import trace_format
from vigil_host.data.importers import times, values, words
from vigil_host.data.importers.logbook import READING, Logbook
from vigil_host.data.importers.options import ROLES, Question
from vigil_host.data.importers.table import ABSENT, Header, Table
from vigil_host.data.importers.values import quoted
from vigil_host.errors import VigilError

DOSES = (records.CARBS, records.BOLUS, records.BASAL, records.LONG_ACTING)
KIND_OF_ROW = r"typ|kind|\bart\b|name|categor|event|product|brand|medica"

_KINDS = {
    "bolus": records.BOLUS,
    "long-acting": records.LONG_ACTING,
    "basal-rate": records.BASAL,
    "carbs": records.CARBS,
    "sensor": READING,
    "fingerstick": records.FINGERSTICK,
}
_NOT_A_LEVEL = (
    r"rate|trend|change|target|ziel|alert|alarm|keto|ceto|\bmin\b|unit[se]?$|type|forecast|predict|ratio|"
    r"input|eingabe|delta|\bsd\b|\bstd|\bmax|chol|triglyc"
)
_GENERIC = ("value", "reading", "level", "wert", "valeur", "valor", "valore", "waarde", "värde")
_UNIT_WORDS = ("mg", "dl", "mgdl", "mmol", "l", "mmoll", "g", "in", "result", "measurement", "messwert")
SENSOR = r"sensor|capteur|\b(cgm|sgv|sg|egv)\b|interstit|histor"
_INSULIN = (
    rf"{words.INSULIN}|{words.BRANDS}|basal|\bdos(e|is|age)\b|inje[ck]t|\bsmb\b|correction|korrektur|"
    r"\b(rapid|fast|short|long|slow) ?acting|\b(iu|ie|u)$"
)
_DOSE = rf"{_INSULIN}|{words.CARBS}|^(meal|food|be|ke)( g| grams)?$"
# Settings, advice and running sums, which nobody would take for a dose.
_DERIVED = (
    r"board|\b[ic]ob\b|ratio\b|verhaltnis|active|aktiv|sensitiv|empfind|fa[ck]tor|target|recommend|suggest|"
    r"duration|dauer|\b(id|number|type|typ|code|time|date)\b"
)
_FILLER = (
    r"u|iu|ie|e|ui|units?|einheiten|unites?|unidades|dos[ei]s?|value|wert|amount|volume|delivered|given|"
    r"injected|injection|taken|in|de|d|a|of|acting|action|wirkend\w*|csii|pump|pen"
)
_GRAMS = r"g|gr|grams?|gramm|grammes|gramos|input|intake|eaten|meal|value|amount|in|de|carbono|net"
_DOSE_WORD = rf"\b(insulin|bolus|basal|carbs?|carbohydrates?|cho|kh)\b|{words.BRANDS}"
_ONLY_DOSE = rf"^(g|g kh|u|ie|iu|(?:{words.INSULIN}|{words.CARBS})\w*)$"
_AMOUNT = re.compile(r"(?=.*[1-9])\d{1,3}([.,]\d+)?")
_PER_HOUR = r"rate|\b(u|ie|iu|e|units?) (per )?(hr?|hour)\b"
_MOST_BOLUS_U, _MOST_CARBS_G, _MOST_BASAL_U_H, _LEAST_LONG_U = 60, 400, 15, 3
_LEAST_BASAL_U_H, _MOST_SERVINGS = 0.2, 12
_MOST_SPREAD_U = 1.5  # of an extended bolus, in one row
_MOST_JUDGED, _MOST_KINDS = 3000, 50
_ENOUGH = 4  # rows, to tell anything from their spacing
_SENSOR_STEP_S = 65 * 60


def is_trace(header: Header) -> bool:
    names = {name.lower() for name in header.names}
    return "time" in names and not names.isdisjoint(trace_format.COLUMNS[1:-1])


def glucose_columns(header: Header) -> list[int]:
    """The likeliest for the sensor's readings; more than one if nothing tells them apart."""
    others = f"{_NOT_A_LEVEL}|{words.FINGERSTICK}|{words.TIME}|a1c"
    with_unit = [column for column in header.with_glucose_unit() if column in header.all(without=others)]
    named = header.all(words.GLUCOSE, without=others)
    ranks = (
        [header.named("glucose_mg_dl", "glucose_mmol_l", "sensor_mg_dl")],
        [column for column in named if words.says(SENSOR, header.names[column])],
        [column for column in named if column in with_unit],
        named,
        with_unit,
        [header.named(*_GENERIC)],
    )
    return next((rank for rank in ranks if rank and rank != [ABSENT]), [])


def dose_columns(header: Header) -> list[int]:
    """Those whose names speak of insulin or carbohydrate."""
    levels = header.with_glucose_unit()
    return [column for column in header.all(_DOSE, without=_DERIVED) if column not in levels]


def plain_events(header: Header) -> dict[int, int]:
    """By kind, the columns with a trace's own names, and those whose names are never in doubt."""
    found = {kind: header.named(name) for kind, name in trace_format.EVENT_COLUMNS.items()}
    if not is_trace(header):
        guessed = {
            records.FINGERSTICK: header.find(
                words.FINGERSTICK, without=rf"{_NOT_A_LEVEL}|{words.TIME}|\bid\b"
            ),
            records.HBA1C: header.find("a1c", without="mmol"),
        }
        found |= {kind: column for kind, column in guessed.items() if found[kind] == ABSENT}
    return {kind: column for kind, column in found.items() if column != ABSENT}


def _is_only(name: str, subject: str, filler: str) -> bool:
    return words.says(subject, name) and all(
        re.search(subject, word) or re.fullmatch(filler, word) for word in name.split()
    )


def _kind_by_name(name: str) -> int | None:
    if _is_only(name, words.CARBS, _GRAMS) and not words.says(words.SERVINGS, name):
        return records.CARBS
    if "basal" in name and words.says(_PER_HOUR, name):
        return records.BASAL if _is_only(name, "basal|rate|insulin", f"{_FILLER}|per|hr?|hour") else None
    if words.says(words.LONG, name):
        is_clear = _is_only(name, f"{words.LONG}|insulin", _FILLER) and name != "basal"
        return records.LONG_ACTING if is_clear else None
    return records.BOLUS if _is_only(name, f"{words.INSULIN}|{words.RAPID}", _FILLER) else None


def _is_filled_down(amounts: list[tuple[int, float]], least: float) -> bool:
    repeats = sum(
        size == next_size > least and 60 <= next_s - time_s <= 900
        for (time_s, size), (next_s, next_size) in pairwise(amounts)
    )
    return repeats >= max(2, len(amounts) / 2)


def unread_doses(table: Table) -> list[str]:
    """The plainly named columns that someone added to a vendor's export, and its layout passed over."""
    header = table.header
    return [
        header.names[column]
        for column in dose_columns(header)
        if column not in table.doses
        and "." not in header.names[column]  # a part of a record, such as its calculation
        and re.search(_DOSE_WORD, header.folded[column])  # and no "preBolus" or "BolusIsComplete"
        and _kind_by_name(header.folded[column])
        and any(
            _AMOUNT.fullmatch(row[column]) and not any(values.is_amount(row[at]) for at in table.doses)
            for row in table.rows
        )
    ]


class _Judge:
    def __init__(self, table: Table, book: Logbook, moments: list[str], time_name: str) -> None:
        self.table, self.book, self.header, self.moments = table, book, table.header, moments
        self.order = book.date_order(table, moments, time_name)
        self.roles: dict[int, list[int]] = defaultdict(list)
        self.doubts: dict[int, str] = {}

    def amounts(self, column: int) -> list[tuple[int, float]]:
        """The times and sizes of those above zero, from the first few thousand."""
        found: list[tuple[int, float]] = []
        for moment, row in zip(self.moments, self.table.rows, strict=True):
            if len(found) == _MOST_JUDGED:
                break
            if row[column]:
                try:
                    if (size := values.number(row[column])) > 0:
                        found.append((times.parse(moment, self.order)[0], size))
                except values.BadValue:
                    continue
        return sorted(found)

    def is_in_words(self, column: int) -> bool:
        """Whether its doses are written like "Novolin R, 4 IU", and none as a number."""
        is_insulin = words.says(_INSULIN, self.header.names[column])
        return (
            is_insulin and any(map(values.is_amount, self.table.column(column))) and not self.amounts(column)
        )

    def doubt(self, column: int, kind: int, amounts: list[tuple[int, float]]) -> str:
        """What in its values speaks against a column's name."""
        name, sizes = self.header.folded[column], [size for _, size in amounts]
        steps_s = [later - one for (one, _), (later, _) in pairwise(amounts) if later > one]
        step_s = median(steps_s) if len(steps_s) >= _ENOUGH else None
        if kind == records.BASAL:
            if not re.search(r"\b(hr?|hour)\b", name) and median(sizes) < _LEAST_BASAL_U_H:
                return "so small that it may be units in five minutes"
            return "too large for U/h" * (median(sizes) > _MOST_BASAL_U_H)
        if (
            step_s
            and step_s <= 900
            and len(amounts) >= 12
            and not self.is_called_bolus(column)
            and ("bolus" not in name or median(sizes) > _MOST_SPREAD_U)
        ):
            return "a value every few minutes, like a rate or a running sum"
        if _is_filled_down(amounts, _MOST_SERVINGS if kind == records.CARBS else _MOST_SPREAD_U):
            return "its amounts repeat from row to row, as if filled down"
        if kind == records.LONG_ACTING:
            is_often = step_s and step_s < 6 * 3600
            return "may be a pump's rate" * bool("basal" in name and (is_often or min(sizes) < _LEAST_LONG_U))
        clocks = Counter(time_s % times.DAY_S for time_s, _ in amounts)
        is_daily = step_s and step_s >= 20 * 3600
        if len(amounts) > 1 and set(clocks) == {0} or is_daily and min(clocks) > 23 * 3600:
            return "one value a day, like a total"
        if median(sizes) > (_MOST_CARBS_G if kind == records.CARBS else _MOST_BOLUS_U):
            return "too large for one meal or dose"
        if kind == records.CARBS and max(sizes) <= _MOST_SERVINGS and not re.search(r"\bg(r|\b)", name):
            return "so small that it may be servings"
        if kind == records.BOLUS and not words.says(words.RAPID, name) and not self.is_called_bolus(column):
            if is_daily:
                return "one value a day, like a total or long-acting insulin"
            if self.has_other_insulins():
                return "the file names other kinds of insulin"
        return ""

    def is_called_bolus(self, column: int) -> bool:
        """Whether another column says so of each of its amounts, as of a loop's frequent small doses."""
        rows = [row for row in self.table.rows if values.is_amount(row[column])]
        return any(
            all(words.says(r"bolus|\bsmb\b", name) for name in {row[kinds] for row in rows})
            for kinds in self.header.all(KIND_OF_ROW)
        )

    def has_other_insulins(self) -> bool:
        for column in self.header.all(KIND_OF_ROW):
            if any(words.says(words.LONG, cell) for cell in set(self.table.column(column))):
                return True
        return False

    def judge_doses(self, columns: list[int]) -> None:
        found = defaultdict(list)
        for column in columns:
            if not (amounts := self.amounts(column)):
                continue
            kind = _kind_by_name(self.header.folded[column])
            doubt = "its name leaves doubt" if kind is None else self.doubt(column, kind, amounts)
            if kind is None or doubt:
                self.doubts[column] = doubt
            else:
                found[kind].append(column)
        for kind, alike in found.items():
            if len(alike) + len(self.roles[kind]) > 1:
                self.doubts |= dict.fromkeys(alike, "another column may hold the same")
            else:
                self.roles[kind] = alike

    def judge_glucose(self, columns: list[int]) -> None:
        filled = [column for column in columns if any(row[column] for row in self.table.rows)]
        units = {values.unit_in(self.header.names[column]) for column in filled}
        if len(units) < len(filled):  # else they are one value, in several units
            self.doubts |= dict.fromkeys(filled, "one of several glucose columns")
            return
        if not filled:
            return
        column, name = filled[0], self.header.folded[filled[0]]
        if not words.says(f"{words.GLUCOSE}|{SENSOR}", name):
            if not set(name.split()) <= {*map(words.fold, _GENERIC), *_UNIT_WORDS}:
                self.doubts[column] = "its name does not say glucose"
                return
            self.check_one_quantity(column)
        self.roles[READING] = [column]
        if is_trace(self.header) or words.says(SENSOR, name):
            return
        steps_s = [later - one for (one, _), (later, _) in pairwise(self.amounts(column)) if later > one]
        if len(steps_s) >= _ENOUGH and median(steps_s) > _SENSOR_STEP_S:
            self.roles[records.FINGERSTICK] += self.roles.pop(READING)
            self.book.remark(
                f"the values of {quoted(self.header.names[column])} are hours apart: read as fingersticks"
            )

    def check_one_quantity(self, column: int) -> None:
        telling = self.header.all(r"typ|kind|categor|event|\bcode\b|measure")
        for kinds in self.header.all(without=words.NOTE):
            names = {row[kinds] for row in self.table.rows if row[column]}
            if kinds in telling:
                is_mixed = len(names) > 1 or any(words.says(_DOSE, name) for name in names)
            else:  # whatever it is called, it names doses or their units
                is_mixed = len(names) <= _MOST_KINDS and any(words.says(_ONLY_DOSE, name) for name in names)
            if is_mixed:
                value, kind = (quoted(self.header.names[at]) for at in (column, kinds))
                raise VigilError(
                    f"{self.book.path}: what column {value} holds depends on column {kind};"
                    " give each quantity a column of its own, as in a trace"
                )


def roles(table: Table, book: Logbook, moments: list[str], taken: list[int]) -> dict[int, list[int]]:
    """The columns by kind of entry. Those in `taken` hold the time."""
    header = table.header
    judge = _Judge(table, book, moments, header.name(taken[0]))
    told = {header.named(name): role for name, role in book.options.column}
    book.columns_named.update(name for name, _ in book.options.column if header.has(name))
    told.pop(ABSENT, None)
    for column, role in told.items():
        if role in _KINDS:
            judge.roles[_KINDS[role]].append(column)
    for kind, column in plain_events(header).items():
        if column not in told:
            judge.roles[kind].append(column)
    settled = {*told, *taken, *(column for columns in judge.roles.values() for column in columns)}
    doses = [column for column in dose_columns(header) if column not in settled]
    if not is_trace(header):  # beside a trace's own names, no other is guessed at
        judge.judge_doses(doses)
        doses = []
    if not judge.roles[READING]:
        judge.judge_glucose([column for column in glucose_columns(header) if column not in settled])
    if judge.doubts:
        raise _question(book, header, judge.doubts)
    has = {kind for kind, columns in judge.roles.items() if columns}
    for column in dose_columns(header):
        # Ignoring a column loses nothing if it repeats what another holds.
        kinds = {records.CARBS} if words.says(words.CARBS, header.names[column]) else {records.BOLUS}
        kinds = (
            {records.BASAL, records.LONG_ACTING} if words.says(words.LONG, header.names[column]) else kinds
        )
        is_lost = column in doses or told.get(column) == "ignore" and not has & kinds
        if is_lost and judge.amounts(column) or column not in settled and judge.is_in_words(column):
            book.leave_out(f"column {quoted(header.names[column])} was not read")
    return {kind: columns for kind, columns in judge.roles.items() if columns}


def _question(book: Logbook, header: Header, doubts: dict[int, str]) -> Question:
    listed = ", ".join(f"{quoted(header.names[column])} ({doubt})" for column, doubt in doubts.items())
    has_no_role = re.search("(?i)five minutes|few minutes|filled down|" + words.SERVINGS, listed)
    caution = ". Servings, sums and amounts for each few minutes fit no role: convert them first" * bool(
        has_no_role
    )
    return Question(
        f"{book.path}: it is unclear what these columns hold: {listed}. Say it for each with --column"
        ' "NAME=ROLE": bolus or long-acting (single doses, U), basal-rate (U/h), carbs (single meals, g),'
        " sensor, fingerstick; or ignore, for totals, repeats and anything else" + caution,
        "column",
        ROLES,
        tuple(header.names[column] for column in doubts),
    )
