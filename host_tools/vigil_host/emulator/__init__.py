"""Real RP2040 images, run instruction by instruction in rp2040py."""
