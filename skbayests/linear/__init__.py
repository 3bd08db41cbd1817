"""What the AR and MA forecasters share: regression and forecasts. Private."""
