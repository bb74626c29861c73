"""When to alarm, and what each alarm sounds and feels like."""
