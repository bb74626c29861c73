"""What the firmware is made from: risk tables, forecast weights and fonts."""
