"""`gridflock deploy`."""

from . import options

COMMANDS: options.Commands = {}
