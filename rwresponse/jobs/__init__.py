"""Applying the analyses of a job file to many stores. The file is the interface; these names are internal."""
