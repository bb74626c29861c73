"""Data folders on the host, and the stored sample of each format version."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import pytest

from heavy_days import START_S, rows
from vigil.records import HBA1C, Event, Reading
from vigil.store import crashlog
from vigil.store.journal import Journal
from vigil.store.settings import SCHEMA, Settings
from vigil.store.slots import Slots
from vigil_host.data.stored import read_trace
from vigil_host.errors import VigilError

SAMPLE = Path(__file__).parents[1] / "samples" / "store-v1"


@pytest.fixture
def root(tmp_path):
    return shutil.copytree(SAMPLE / "data", tmp_path / "data")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_version_1_journal_opens_and_takes_more(root):
    expected = [
        tuple(json.loads(line)) for line in (SAMPLE / "records.jsonl").read_text("utf-8").splitlines()
    ]
    more = [Event(START_S * 2, HBA1C, 700), Reading(START_S * 2, 1000)]
    Journal(root).add_many(more)
    journal = Journal(root)
    assert rows(journal.records()) == expected + rows(more)
    assert [event.value for event in journal.events(kind=HBA1C)] == [685, 700]
    assert journal.damaged == 0


def test_version_1_slots_settings_and_crash_log_open(root):
    slots = Slots(root)
    settings = Settings(slots)
    assert (settings.mmol, settings.low_mg_dl, settings.mode) == (True, 80, "wellness")
    assert slots.load("example") == bytes(range(40))
    assert slots.damaged == []
    assert crashlog.read(root) == ["first\nValueError", "second"]


def test_a_trace_is_dated_by_the_clock_events(root):
    trace = read_trace(root)
    assert rows(trace.records()) == rows(Journal(root).records())
    assert trace.local_time(START_S + 60) == datetime(2025, 12, 31, 0, 1)
    assert trace.local_time(START_S + 90000) == datetime(2026, 1, 1, 2, 0)
    assert trace.skipped == {}


def test_damage_and_newer_files_are_reported_and_left_as_they_are(root):
    whole = len(read_trace(root).readings)
    (segment,) = root.glob("journal/r1*")
    segment.write_bytes(b"????" + segment.read_bytes()[4:])
    (root / "journal" / "r5.v2").write_bytes(b"from the future")
    before = contents(root)
    trace = read_trace(root)
    assert whole - 48 <= len(trace.readings) < whole
    assert trace.skipped == {"damaged journal pages or files": 1, "journal files of a newer Vigil": 1}
    assert contents(root) == before


def test_folders_that_cannot_be_read_are_refused(tmp_path):
    with pytest.raises(VigilError, match="no such folder"):
        read_trace(tmp_path / "absent")
    (tmp_path / "journal").write_text("a file")
    with pytest.raises(VigilError, match="cannot be read"):
        read_trace(tmp_path)
    (tmp_path / "journal").unlink()
    (tmp_path / "journal").mkdir()
    (tmp_path / "journal" / "r0.v2").touch()
    with pytest.raises(VigilError, match=r"r0\.v2 was written by a newer Vigil"):
        read_trace(tmp_path)


def test_the_manual_gives_every_setting_with_its_default_and_range():
    lines = (Path(__file__).parents[2] / "docs" / "storage.md").read_text("utf-8").splitlines()
    for name, rule in SCHEMA.items():
        (line,) = [line for line in lines if line.startswith(f"| `{name}` | {str(rule[1]).lower()} |")]
        assert rule[0] != "int" or f" {rule[2]} to {rule[3]} |" in line
