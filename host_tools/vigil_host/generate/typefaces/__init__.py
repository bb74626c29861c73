"""Makes the firmware's fonts: `python -m vigil_host.generate.typefaces`."""
