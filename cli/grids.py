"""Commands that make and check grids and scenarios."""

from . import options

COMMANDS: options.Commands = {}
