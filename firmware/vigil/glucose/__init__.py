"""The per-sample algorithms. Pure: no clock, no hardware, no files of their own."""
