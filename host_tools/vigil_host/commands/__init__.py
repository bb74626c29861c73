"""One module for each `vigil` command: `configure(parser)` adds its options, `run(args)` does it."""
