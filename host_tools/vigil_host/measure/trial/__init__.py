"""The dose optimiser against virtual patients whose model is not ours. See docs/methods/trial.md."""
