"""The T-Watch S3's own parts. Each driver is handed its bus."""
