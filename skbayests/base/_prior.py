"""The base of prior objects."""

from types import SimpleNamespace
from typing import Self

from sktime.base import BaseObject

from skbayests._saving import Saved


class BasePrior(Saved, BaseObject):
    """A set of hyperparameters that a grid search reaches as ``prior__name``."""

    _tags = {"authors": "skbayests developers", "maintainers": "skbayests developers"}

    @classmethod
    def published(cls) -> Self:
        """Return the prior of the paper, to use or to vary with ``set_params``."""
        raise NotImplementedError

    def _check(self) -> None:
        """Raise ValueError for an invalid hyperparameter."""
        raise NotImplementedError

    @classmethod
    def _resolve(cls, prior: object) -> Self:
        """Return the checked object that a forecaster's ``prior`` stands for."""
        if isinstance(prior, str) and prior in ("scaled", "published"):
            return cls() if prior == "scaled" else cls.published()
        if not isinstance(prior, cls):
            raise ValueError(
                f"prior must be 'scaled', 'published' or an instance of "
                f"{cls.__name__}, but is {prior!r}."
            )
        prior._check()
        return prior

    @classmethod
    def _hyperparameters(cls, prior: object) -> SimpleNamespace:
        """Return them as the plain object that a model takes."""
        return SimpleNamespace(**cls._resolve(prior).get_params(deep=False))
