"""File formats. `alcmodel.data.reading` is the way in."""
