"""Scenario files: from TOML to a validated `Scenario`."""

from .model import Scenario

__all__ = ["Scenario"]
