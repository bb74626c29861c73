"""Screens, widgets and fonts."""
