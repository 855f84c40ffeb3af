"""Compose files of the first release run `first_start` from here. The code is in `gridflock.deploy`."""
