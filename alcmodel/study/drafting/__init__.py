"""From a folder of files to a first study file. Start at `draft`."""
