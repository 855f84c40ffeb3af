"""`gridflock analyze`, `margin` and `sweep`."""

from . import options

COMMANDS: options.Commands = {}
