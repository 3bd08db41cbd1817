"""The automatic count forecaster: one model that contains the simple ones."""
