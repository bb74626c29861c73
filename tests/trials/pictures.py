"""Renews the screens' hashes and the manual's pictures: python tests/trials/pictures.py [FOLDER]

With FOLDER it also writes contact sheets of every screen there. Look at them before committing new hashes.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import pictures

IMAGES_DIR = pictures.TESTS.parent / "docs" / "images"
_PER_SHEET = 30
# A picture is a screen's name, or (name, state, mmol).
STRIPS = {
    "home": ["Home: Home"],
    "screens": ["Home: Home", "Trend: 3 hours, page 2", "Alarm: low_soon", "Diary: Tue 29 Sep"],
    "first-run": [
        ("First run, Welcome: Welcome", "empty", False),
        ("First run, Find: Step 8 of 9", "empty", False),
        ("First run, Pin: PIN", "empty", False),
        ("Pairing: warming_up", "empty", False),
    ],
    "home-states": [
        ("Home: bedtime", "usual", True),
        ("Home: Home", "stale", False),
        ("Home: Home", "high", True),
        ("Home: Home", "low", False),
    ],
    "alarms": ["Alarm: urgent_low", "Alarm: high", "Alarm: signal_loss", "AlarmHistory: Alarm history"],
    "logging": ["Log: Log", "Usual: Carbs", "Form: Carbs", "Entries: Entries"],
    "outlook": ["Trend: 3 hours", "Trend: 3 hours, page 4", "Risk: Risk", "A1c: HbA1c"],
    "statistics": [
        "Ranges: Time in range, page 3",
        "Pattern: Daily pattern",
        "Grades: Variability",
        "Phase: Phase plot",
    ],
    "advice": [
        "Dose: Bolus advice",
        "Dose: Bolus advice, page 2",
        "Taken: Log the dose",
        ("Dose: refused, low", "low", False),
    ],
    "diary": ["Diary: Tue 29 Sep", "Detail: Response", "Repeats: Repeats", "Mark: Mark a meal"],
}


def main(folder=None):
    shot, (day, night) = pictures.shoot(), pictures.palettes()
    if problems := [f"{each.name} ({each.variant}): {each.problems}" for each in shot if each.problems]:
        sys.exit("\n".join(problems))
    pictures.HASHES.write_text("\n".join(pictures.hash_lines(shot)) + "\n", "utf-8")
    by_key = {(each.name, each.state, each.mmol): each for each in shot}
    IMAGES_DIR.mkdir(parents=True, exist_ok=True)
    for name, keys in STRIPS.items():
        chosen = [by_key[(key, "usual", False) if isinstance(key, str) else key] for key in keys]
        images = [each.image(night if each.state == "low" else day) for each in chosen]
        pictures.sheet(images, len(images)).save(IMAGES_DIR / f"{name}.png", optimize=True)
    if folder:
        Path(folder).mkdir(parents=True, exist_ok=True)
        distinct = list({each.pixels: each for each in shot}.values())
        for at in range(0, len(distinct), _PER_SHEET):
            some = distinct[at : at + _PER_SHEET]
            page = pictures.sheet(
                [each.image(day) for each in some], 6, [f"{each.state}: {each.name}" for each in some]
            )
            page.save(Path(folder) / f"sheet-{at // _PER_SHEET + 1:02}.png")
    print(f"{len(shot)} pictures of {len({each.name for each in shot})} screens and pages")


if __name__ == "__main__":
    main(*sys.argv[1:])
