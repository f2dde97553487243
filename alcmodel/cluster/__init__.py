"""Tasks in, their results out, from here, Dask or Slurm. Start at `workers`."""
