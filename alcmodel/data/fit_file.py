"""Opening a `fit.nc` of any format version, with xarray alone."""

import os

import xarray as xr

from alcmodel.data.errors import InputError

FORMAT_VERSION = 1


def read_fit_file(path: str | os.PathLike[str]) -> xr.DataTree:
    """The whole file, in memory and in the current format."""
    remedy = "Give the fit.nc that `alcmodel run` wrote."
    try:
        with xr.open_datatree(path, engine="h5netcdf") as stored:
            tree = stored.load()
    except FileNotFoundError:
        raise InputError("there is no such file.", remedy, file=path) from None
    except (OSError, ValueError, KeyError):
        raise InputError("this is not a saved fit, or it is damaged.", remedy, file=path) from None
    version = tree.attrs.get("format_version")
    if version is not None and version != FORMAT_VERSION:
        problem = f"the fit has format {version}, and this alcmodel reads up to {FORMAT_VERSION}."
        raise InputError(problem, "Upgrade alcmodel.", file=path)
    if version is None or not {"posterior", "inputs"} <= set(tree.children):
        raise InputError("this is not a saved fit.", remedy, file=path)
    return tree
