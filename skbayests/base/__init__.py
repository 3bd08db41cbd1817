"""The sktime layer that all forecasters share. Private."""
