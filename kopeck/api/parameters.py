"""Transitional."""

from margin.otc.parameters import PublicParameters

Parameters = PublicParameters  # transitional
