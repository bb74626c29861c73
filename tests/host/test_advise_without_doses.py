"""Readings and doses often come in separate files, and `advise` takes one."""

import pytest

from support.layouts import at


@pytest.mark.parametrize(("bolus", "is_warned"), [("", True), ("1", False)])
def test_advice_from_a_file_with_no_insulin_says_so(vigil, tmp_path, bolus, is_warned):
    path = tmp_path / "readings.csv"
    rows = (f"{at(5 * n)},{170 + n % 3},{bolus * (n == 0)}\n" for n in range(60))
    path.write_text("time,glucose_mg_dl,bolus_u\n" + "".join(rows))
    therapy = ("--carb-ratio", 10, "--sensitivity", 40, "--max-bolus", 10, "--accept-notice")
    _, printed, errors = vigil("advise", path, *therapy)
    assert "Good for" in printed
    assert ("holds no insulin" in errors) == is_warned
