"""Checks, results and reports."""
