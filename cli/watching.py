"""`gridflock report` and `watch`."""

from . import options

COMMANDS: options.Commands = {}
