"""What the simulator's page asks about a file, and how it shows one."""

import json
from argparse import Namespace

import pytest

from support.browser import page_at
from vigil_host.errors import VigilError
from vigil_host.sim.plan import Plan
from vigil_host.sim.web import questions
from vigil_host.sim.web.server import Server


@pytest.mark.parametrize(
    "answers",
    [[], {"timezone": "UTC"}, {"date_order": "x"}, {"date_order": ["dmy"]}, {"column": [["a", "b"]]}],
)
def test_only_answers_to_the_pages_questions_are_taken(answers):
    with pytest.raises(VigilError):
        questions.answered(None, json.dumps(answers))


def test_answers_do_not_outlast_their_upload():
    given = Namespace(date_order="mdy", column=[("a", "carbs")])
    chosen = questions.answered(given, '{"date_order": "dmy", "column": [["b", "bolus"]]}')
    assert (chosen.date_order, chosen.column) == ("dmy", [("a", "carbs"), ("b", "bolus")])
    assert given == Namespace(date_order="mdy", column=[("a", "carbs")])


@pytest.mark.slow
def test_an_ambiguous_export_is_asked_about_and_shown_in_mmol_and_the_keys_come_back(tmp_path):
    rows = [
        f"03/04/2025 {8 + step // 12:02}:{step % 12 * 5:02},{6 + step / 10:.1f},{step % 7 or ''}"
        for step in range(40)
    ]
    rows[5] = "03/04/2025 08:25,lots,"
    (path := tmp_path / "mine.csv").write_text("Time,Glucose (mmol/L),Insulin\n" + "\n".join(rows))
    with Server(0) as server, server.running(Plan(factory_new=True)), page_at(server.url) as page:
        page.wait_for_selector("#link:text-is('unpaired')")
        page.fill("[data-deed=eat] input", "30")
        page.keyboard.press("Enter")
        with page.expect_request(lambda request: '"down"' in (request.post_data or "")):
            page.keyboard.press("ArrowDown")
        assert page.input_value("[data-deed=eat] input") == "30"

        page.set_input_files("#file", path)
        answers = {"date_order": "dmy", "Insulin": "ignore", "skip_bad_rows": "skip"}
        while answers:
            select = page.wait_for_selector("#question select")
            page.wait_for_selector("#problem:has-text('mine.csv')")
            assert "--" not in page.inner_text("#problem")
            select.select_option(answers.pop(select.get_attribute("data-name")))
            page.click("#question button")
        page.wait_for_selector("#clock:has-text('3 Apr')")
        assert page.is_hidden("#question") and page.is_hidden("#problem")
        page.wait_for_selector("#plot text[x='0']:text-is('mmol/L')")
        with server.lock:
            assert json.loads(server.bench.running.sim.flash.read()["state/settings.v1"][4:])["mmol"]
