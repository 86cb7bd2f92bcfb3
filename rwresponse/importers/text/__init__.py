"""Text files, and the frames of xyz, LAMMPS dump and pdb files."""
