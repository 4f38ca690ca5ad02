"""Sibling margin methodologies, and beside them what they share."""
