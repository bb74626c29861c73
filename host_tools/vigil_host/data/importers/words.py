"""What things are called, in the languages that exports come in. Patterns match `fold`ed text."""

import re
import unicodedata
from functools import lru_cache

_PLAIN = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "ı": "i", "đ": "d"})


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower case without accents, and one space for each run of punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold()).casefold().translate(_PLAIN)
    bare = "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")
    return re.sub(r"[^\w]+|_+", " ", unicodedata.normalize("NFC", bare)).strip()


def says(pattern: str, text: str) -> bool:
    return bool(re.search(pattern, fold(text)))


LOW = (
    "lo|low|niedrig|tief|bas|basse|faible|bajo|baja|nivel bajo|basso|bassa|laag|lag|lagt|lav|lavt|matala|"
    "baixo|baixa|niski|niskie|nizka|nizky|alacsony|dusuk|низкии|低|低値"
)
HIGH = (
    "hi|high|hoch|haut|haute|eleve|elevee|alto|alta|nivel alto|elevado|hoog|hog|hogt|hoj|hojt|hoy|hoyt|"
    "korkea|wysoki|wysokie|vysoka|vysoky|magas|yuksek|высокии|高|高値"
)
DATE = r"date|datum|fecha|\bdata\b|\bdato\b|\bday\b|paiva|tarih|дата|日期|日付|날짜"
TIME = (
    r"time|zeit|heure|\bhora|horodat|\bora\b|orario|tijd|\btid|klock|aika|czas|godzina|\bcas\b|saat|zaman|"
    r"tiempo|temporal|\bwhen\b|\bts\b|время|时间|時間|時刻|日時|시간"
)
GLUCOSE = (
    r"gl[uiy][ck][oea]|\bglu\b|\bgl\b|\bsgv\b|\bsg\b|\bbg\b|\bbgl\b|\bbz\b|\bcgm\b|\begv\b|sugar|zucker|"
    r"sokeri|socker|sukker|suiker|глюкоз|сахар|血糖|葡萄糖|グルコース|혈당"
)
CARBS = (
    r"carb|\bcho\b|kohlenhydr|\bkh\b|glucides|hidratos|koolhydr|k[ou]l+hydr|karbo|hiilihydr|weglowod|углевод"
)
SERVINGS = r"serving|portion|porti|porci|porzion|porco|racion|exchange|annos|\bbe\b|\bke\b"
INSULIN = r"insulin|bolus|\bbolo\b|инсулин"
RAPID_BY_NAME = r"novorapid|novolog|humalog|fiasp|lyumjev|apidra|admelog|\baspart\b|lispro|glulisin"
LONG_BY_NAME = r"glargin|lantus|levemir|detemir|tresiba|degludec|toujeo|basaglar|semglee|\bnph\b|insulatard"
BRANDS = f"{RAPID_BY_NAME}|{LONG_BY_NAME}"
RAPID = (
    r"fast|rapid|short|schnell|kurz|\bsnel|\bkort|snabb|hurtig|nopea|pika|szybko|rychl|bolus|быстр|коротк|"
    + RAPID_BY_NAME
)
LONG = r"\blong|\blang|depot|\blent[ao]?e?\b|prolong|\bpitka|dlugo|dlouh|basal|длител|" + LONG_BY_NAME
FINGERSTICK = (
    r"finger|\bsmbg\b|\bmbg\b|meter\b|[ck]al+ibr|etalonn|taratura|strip|streifen|bandelette|\btira\b|striscia|"
    r"sticka|strimmel|capill|калибр"
)
NOTE = r"\bnot(e|es|a|as|iz|izen|itie|ities|er|ater)\b|comment|komment|remar|bemerk|anteckn|opmerk|замет"
ACTIVITY = r"exerci|activit|aktivit|sport|beweg|ejercicio|esercizio|attivita|traning|motion|liikunta|trening"
SERIAL = r"\bs[ae]r[ijy]"
ALERT = r"alert|alarm|warn|avvis|aviso|waarschuw|varning|varsel|halytys"
MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maa",
    "apr|avr|abr",
    "ma[iyjg]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "se[pt]",
    "o[ck]t|ott|out",
    "nov",
    "de[czs]|dic",
)
