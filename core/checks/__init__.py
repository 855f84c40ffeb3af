"""Each check, declared once: its key in `expect`, its default, its period, its measure, and what a failure means.

`verdict` feeds them a run. The file format, the summary, the terminal, the report and the manual follow from here.
"""

from .bounds import BOUNDS as BOUNDS
from .check import Check
from .outcomes import OUTCOMES as OUTCOMES

CHECKS: dict[str, Check] = {check.name: check for check in (*BOUNDS, *OUTCOMES)}
