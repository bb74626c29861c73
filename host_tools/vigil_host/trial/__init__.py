"""The dose optimiser against virtual patients whose model is not ours. See docs/dosing.md."""
