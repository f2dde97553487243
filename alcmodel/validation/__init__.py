"""Models and a design in, the honesty of their intervals out. Start at `calibration`."""
