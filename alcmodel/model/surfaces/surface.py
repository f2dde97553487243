"""What a surface is."""

from alcmodel.data.inputs import Data
from alcmodel.model.part import Part, Tensor


class Surface(Part):
    """A value for every cell on a log or logit scale, centred on zero before the data."""

    def build(self, name: str, data: Data) -> Tensor:
        """Add variables whose names start with `name`; return a (year, sex, age) tensor."""
        raise NotImplementedError

    def check(self, name: str, data: Data) -> None:
        """Raise an `InputError`, or give a notice, if the data do not suit this surface."""

    def build_with_effects(
        self, name: str, data: Data, sds: Tensor, count: int
    ) -> tuple[Tensor, Tensor]:
        """The surface, and `count` Normal effects that the data can hardly tell from it."""
        import pymc as pm

        return self.build(name, data), pm.Normal(f"{name}_effects", 0, sds, shape=count)

    def split_yearly(self, data: Data) -> tuple["Surface | None", "Surface | None"]:
        """The terms that vary by year alone, and the rest. Either may be None."""
        return None, self
