"""The law `market`: the agents add up their supply curves along a tree, and each finds the price at which they balance.

Start with `law.py`. See docs/market.md.
"""
