"""The `vigil` command: simulator, tables, training, importers, reports and flashing."""
