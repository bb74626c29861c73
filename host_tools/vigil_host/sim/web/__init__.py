"""The simulator in a browser: a loopback server, the bench behind it, and the page."""
