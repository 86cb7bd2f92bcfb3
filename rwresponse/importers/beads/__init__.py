"""Runs that are written bead by bead: finding the files, counting the beads, joining the frames."""
