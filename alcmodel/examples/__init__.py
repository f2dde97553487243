"""A name in, ready data or a study folder out. Start at `simulated`."""

from alcmodel.examples.simulated import south_africa, south_africa_truth

__all__ = ["south_africa", "south_africa_truth"]
