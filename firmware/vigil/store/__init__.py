"""What survives a power cut: the journal, settings and saved state."""
