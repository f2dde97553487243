"""Ready studies."""

from alcmodel.examples.simulated import south_africa, south_africa_truth

__all__ = ["south_africa", "south_africa_truth"]
