"""What a trace says: statistics, eA1c, risk, replay and therapy settings."""
