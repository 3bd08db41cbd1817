"""Series that ship with the package."""

from skbayests.datasets._shanghai import load_shanghai_port

__all__ = ["load_shanghai_port"]
