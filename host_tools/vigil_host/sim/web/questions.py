"""What an uploaded file leaves open, put so that the page can ask it in place of the command's options."""

import json
import re
from argparse import Namespace
from typing import Any

from vigil_host.data import importers
from vigil_host.data.importers import options, times, values
from vigil_host.errors import VigilError

_SKIP = "skip"
_ALLOWED = {
    "date_order": tuple(times.ORDERS),
    "glucose_unit": (values.MG_DL, values.MMOL_L, values.G_L),
    "skip_bad_rows": (_SKIP,),
}
_LABELS = {
    "date_order": "Its dates are written",
    "glucose_unit": "Its glucose is in",
    "skip_bad_rows": "Rows that cannot be read",
}
_CHOICES = {
    "dmy": "day, month, year",
    "mdy": "month, day, year",
    "ymd": "year, month, day",
    "bolus": "single doses of rapid insulin, U",
    "long-acting": "single doses of long-acting insulin, U",
    "basal-rate": "a pump's basal rate, U/h",
    "carbs": "single meals, g",
    "sensor": "sensor glucose",
    "fingerstick": "meter glucose",
    "ignore": "something else: leave it out",
    _SKIP: "leave them out",
}
# The last clause or sentence of a message, where it names an option.
_COMMAND_LINE_ADVICE = re.compile(r"(; give|\. Say it for each with|: give| \()\s*--.*")


class Unanswered(VigilError):
    def __init__(
        self, message: str, option: str, choices: tuple[str, ...], columns: tuple[str, ...] = ()
    ) -> None:
        super().__init__(_COMMAND_LINE_ADVICE.sub("", message))
        fields = [{"name": name, "label": f"The column “{name}” holds"} for name in columns]
        self.question: dict[str, Any] = {
            "option": option,
            "fields": fields or [{"name": option, "label": _LABELS[option]}],
            "choices": [(choice, _CHOICES.get(choice, choice)) for choice in choices],
        }


def for_the_page(error: VigilError, message: str) -> VigilError:
    if isinstance(error, importers.Question):
        return Unanswered(message, error.option, error.choices, error.columns)
    if "--skip-bad-rows" in message:
        return Unanswered(message, "skip_bad_rows", (_SKIP,))
    return VigilError(message)


def answered(given: Namespace | None, answers_json: str) -> Namespace:
    """The command's options, with the page's answers over them."""
    answers = json.loads(answers_json)
    if not isinstance(answers, dict):
        raise VigilError("the answers are an object")
    chosen = Namespace(**vars(given or Namespace()))
    for option, answer in answers.items():
        if option == "column" and isinstance(answer, list) and all(map(_is_role, answer)):
            chosen.column = [*(getattr(chosen, "column", None) or ()), *map(tuple, answer)]
        elif answer in _ALLOWED.get(option, ()):
            setattr(chosen, option, answer == _SKIP or answer)
        else:
            raise VigilError(f"that is not an answer to {option[:40]!r}")
    return chosen


def _is_role(pair: object) -> bool:
    return isinstance(pair, list) and len(pair) == 2 and isinstance(pair[0], str) and pair[1] in options.ROLES
