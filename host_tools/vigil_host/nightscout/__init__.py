"""Setting a receiver up for a Nightscout site: its address, its token and its certificate, tried first."""
