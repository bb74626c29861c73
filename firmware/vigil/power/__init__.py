"""Making a charge last, and saying when it will not."""
