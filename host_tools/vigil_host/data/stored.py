"""Reads a copy of a receiver's data folder, with the firmware's own parsers. Changes nothing in it."""

from pathlib import Path

from vigil.records import CLOCK
from vigil.store.journal import Journal
from vigil_host.data.trace import Trace
from vigil_host.errors import VigilError


def read_trace(folder: Path | str) -> Trace:
    """Every stored record. Damage and files of a newer format are counted in `Trace.skipped`.

    CLOCK events stay among the events and also become the trace's local offsets. If the clock was
    never set, local times count from the start of 2000.
    """
    if not Path(folder).is_dir():
        raise VigilError(f"{folder}: no such folder")
    try:
        journal = Journal(str(folder))
        trace = Trace(list(journal.readings()), list(journal.events()))
        newer = journal.newer()
    except OSError as error:
        raise VigilError(f"{folder}: the journal cannot be read: {error.strerror}") from error
    if newer and not (trace.readings or trace.events):
        raise VigilError(f"{folder}: journal/{min(newer)} was written by a newer Vigil: upgrade to read it")
    if offsets := [(event.time_s, event.value) for event in trace.events if event.kind == CLOCK]:
        trace.local_offsets = offsets
    if journal.damaged:
        trace.skipped["damaged journal pages or files"] = journal.damaged
    if newer:
        trace.skipped["journal files of a newer Vigil"] = len(newer)
    return trace
