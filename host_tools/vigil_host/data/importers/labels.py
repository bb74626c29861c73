"""What a remark or a type, beside an amount of insulin, says about its kind."""

import re

from vigil import records
from vigil_host.data.importers import values, words
from vigil_host.data.importers.logbook import Logbook

_FILLER = (
    r"(?:\d+\w{0,5}|u|iu|ie|e|ui|units?|einheiten|insulin\w*|dos(?:e|is)|injection|shot|pen|took|my|of|"
    r"acting|morning|evening|night|bedtime|daily|am|pm|morgens|abends)"
)
_KIND = r"(?:basal\w*|long|longacting|slow|lang\w*wirk\w+|lent[ae]|background)"
_ONLY_KIND = re.compile(rf"(?:{_FILLER} )*{_KIND}(?: {_FILLER})*")
_BRAND_FIRST = re.compile(rf"(?:(?:{_FILLER}|{_KIND}) )*(?:{words.LONG_BY_NAME})")
_ANOTHER_DOSE = (
    rf"{words.RAPID_BY_NAME}|bolus|forg[eo]t|miss|skip|vergess|oubli|olvid|\b(no|not|late|later)\b|"
    r"yesterday|gestern|correct|korrekt"
)
_LONGEST = 200
_LEAST_LONG_U = 3


def add_injection(book: Logbook, amount: str | float, *labels: str) -> None:
    """A bolus, unless a label calls it long-acting.

    "Forgot Lantus" stands beside a correction. Taken for long-acting, that would be missing from the
    insulin on board, so a label that only mentions a brand leaves the dose a bolus.
    """
    folded = [words.fold(label[:_LONGEST]) for label in labels if label]
    if not folded or not (units := values.number(str(amount) or "0")):
        book.amount(records.BOLUS, amount)
    elif any(_BRAND_FIRST.match(text) and not re.search(_ANOTHER_DOSE, text) for text in folded):
        book.amount(records.LONG_ACTING, amount)
    elif not any(map(_ONLY_KIND.fullmatch, folded)):
        book.amount(records.BOLUS, amount)
        if any(re.search(words.LONG_BY_NAME, text) for text in folded):
            book.remark("a dose whose note only mentions a long-acting insulin was read as rapid-acting")
    elif units < _LEAST_LONG_U:
        book.skip("insulin marked as basal, which may be a pump's rate", is_dose=True)
    else:
        book.amount(records.LONG_ACTING, amount)
