"""The fork server imports this. What a first run builds and imports is then there for each process that it forks."""

import gc

from ...readers.scenario import built_in
from ...testbed.setup.run_setup import prepare
from ...testbed.setup.validation import load

prepare(load(built_in("scenarios")["demo"], []))
gc.freeze()
