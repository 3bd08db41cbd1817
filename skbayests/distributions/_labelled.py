"""skpro's table of distributions, taking labels and arguments as pandas users expect.

Each method here mends a call that skpro refuses or misreads, and passes on the rest.
"""

from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_list_like, is_scalar
from skpro.distributions.base import BaseDistribution

from skbayests._optional import import_optional
from skbayests.sampling._types import Array


class LabelledDistribution(BaseDistribution):
    """A distribution whose rows, columns and arguments are matched by label."""

    def _get_indexer_like_pandas(self, index: pd.Index, keys: Any) -> Array:
        if isinstance(keys, slice) or _is_mask(keys):
            return pd.Series(np.arange(len(index)), index).loc[keys].to_numpy()
        positions = super()._get_indexer_like_pandas(index, keys)
        if (positions < 0).any():  # skpro would read -1 as the last row
            unknown = list(keys)[int(np.argmax(positions < 0))]
            remedy = (
                f"Its columns are {list(index)}."
                if index is self.columns
                else "In a backtest, give y a row for every period, as with asfreq."
            )
            raise KeyError(f"{unknown!r} is not a label of this distribution. {remedy}")
        return positions

    def _loc(self, rowidx: Any = None, colidx: Any = None) -> Self:
        # On a MultiIndex skpro reads loc[:, ["y"]], as sktime's metrics write it, as
        # one row label.
        pair = isinstance(rowidx, tuple) and len(rowidx) == 2 and colidx is None
        if (
            pair
            and isinstance(rowidx[1], list)
            and pd.Index(rowidx[1]).isin(self.columns).all()
        ):
            rowidx, colidx = rowidx
        keys = rowidx, colidx
        # To skpro, a date or a period is no scalar.
        if all(map(_is_one_label, keys)):
            return self._at(*keys)
        return super()._loc(*(pd.Index([x]) if _is_one_label(x) else x for x in keys))

    def _at(self, rowidx: object = None, colidx: object = None) -> Self:
        return self._iat(self.index.get_loc(rowidx), self.columns.get_loc(colidx))

    def _boilerplate(
        self, method: str, columns: pd.Index | None = None, **kwargs: object
    ) -> Any:
        arguments = {name: self._for_each_cell(name, x) for name, x in kwargs.items()}
        return super()._boilerplate(method, columns, **arguments)

    def _for_each_cell(self, name: str, x: Any) -> Any:
        """Return an argument as one that skpro broadcasts to the right cells."""
        if isinstance(x, pd.DataFrame) or np.size(x) == 1:
            return x
        if self.ndim and isinstance(x, pd.Series) and x.index.is_unique:
            if self.shape[1] > 1 and set(self.columns) <= set(x.index):
                return x.loc[self.columns]
            numbers_the_columns = x.index.equals(pd.RangeIndex(self.shape[1]))
            if set(self.index) <= set(x.index) and not numbers_the_columns:
                return x.loc[self.index].to_numpy()[:, None]
        try:
            return np.broadcast_to(x, self.shape)
        except ValueError:
            raise ValueError(
                f"{name} has the shape {np.shape(x)}, and the distribution "
                f"{self.shape}. Pass one number, an array of the distribution's shape, "
                "or a Series that has each of its rows' labels once. For several "
                "values of one distribution, call the method once for each."
            ) from None

    def quantile(self, alpha: Any) -> pd.DataFrame:
        """Return the quantiles, with a column for each variable and level in alpha."""
        return super().quantile(list(alpha) if is_list_like(alpha) else alpha)

    def plot(self, fun: str | None = None, ax: Any = None, **kwargs: object) -> Any:
        """Draw the "pdf", "pmf", "cdf" or "ppf" of each cell, as skpro does.

        A table gets a new figure, and returns it with an array of its axes.
        """
        pyplot = import_optional("matplotlib.pyplot", "plot")
        if not self.ndim or len(self) > 1:
            return super().plot(fun, ax, **kwargs)
        # skpro cannot index the axes of a single row.
        shared = {name: kwargs.pop(name, True) for name in ("sharex", "sharey")}
        figure, (axes,) = pyplot.subplots(*self.shape, squeeze=False, **shared)
        for k, column in enumerate(self.columns):
            self.iat[0, k].plot(fun, axes[k], **kwargs)
            axes[k].set_title(f"{column}, {self.index[0]}")
        return figure, axes


def _is_one_label(key: object) -> bool:
    return key is not None and is_scalar(key)


def _is_mask(keys: object) -> bool:
    if not isinstance(keys, list | np.ndarray | pd.Series):
        return False
    return infer_dtype(keys) == "boolean"
