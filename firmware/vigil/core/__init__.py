"""The receiver's state, in layers: `Archive`, then `AlarmCore` and `Replayer`. None knows of one above it."""
