"""A folder of results in, the report and the workbook out. Start at `building`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["plots"])
