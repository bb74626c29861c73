"""Hardware drivers. Each is handed its pins, and none blocks."""
