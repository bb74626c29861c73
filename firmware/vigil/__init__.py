"""Vigil: firmware for a handheld continuous glucose monitor receiver."""
