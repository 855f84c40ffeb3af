"""`market` with `plan`: forecasts go up the tree, its root works out a schedule, and that shapes each unit's bid.

Start with `law.py`. See docs/planning.md.
"""
