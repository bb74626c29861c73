"""From source to a board: toolchains, images and the USB session."""
