"""The `vigil` command: simulator, tables, training, importers, reports and flashing."""

import sys

from vigil_host.moved import Finder

sys.meta_path.insert(0, Finder())
