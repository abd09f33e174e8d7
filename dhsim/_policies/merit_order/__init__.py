"""The merit-order rule: manual operation, against which plans are compared."""

from .policy import MeritOrder

__all__ = ["MeritOrder"]
