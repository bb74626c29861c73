"""The Bluetooth CGM Service: packet formats and the collector."""
