"""A module for each command, with a function of its name that takes the arguments and returns the exit status."""
