"""Domains from the files and objects of other tools."""

from femcauchy.meshfiles.loading import load_domain

__all__ = ["load_domain"]
