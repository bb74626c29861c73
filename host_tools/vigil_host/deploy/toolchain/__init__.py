"""Builds MicroPython itself: the 32-bit unix port and board images. Built on first use, then cached."""

from vigil_host.deploy.toolchain.unix import unix32

__all__ = ["unix32"]
