"""Statistics, meal responses, goals and reminders. Integers only, so the chip and the host agree exactly."""
