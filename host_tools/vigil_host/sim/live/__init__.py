"""The simulator on the wall clock: readings come from the real world, and the flash outlives the run."""
