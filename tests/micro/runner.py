"""Runs one file's tests under MicroPython and prints a line of JSON for each."""

import gc
import io
import json
import os
import sys

os.putenv("VIGIL_TEST_SCRATCH", sys.argv[1])
module = __import__(sys.argv[2])
for name in sys.argv[3:]:
    failure = io.StringIO()
    try:
        getattr(module, name)()
    except Exception as error:
        sys.print_exception(error, failure)
    gc.collect()
    print("\nRESULT", json.dumps([name, failure.getvalue()]))
