"""The skpro layer: a table of independent marginals, one for each cell.

A marginal is a small NumPy object for one scalar. Cells may differ in size, so a panel
with one large series does not pad all the others.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import reduce
from operator import getitem
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_list_like, is_scalar
from skpro.distributions.base import BaseDistribution
from sktime.base import BaseObject

from skbayests._optional import import_optional
from skbayests._saving import Saved
from skbayests.model._interface import Marginal
from skbayests.sampling._types import Array, Numbers, Parts

# The distribution for each class of marginal.
_CLASSES: dict[object, type["CellwiseDistribution"]] = {}
# How far a density at a whole number may be from the chance of rounding to it. That is
# the most for a normal distribution whose sd is 1.
_ROUNDING_ERROR = 0.016
DENSITY_OF_COUNTS = (
    "The series holds whole numbers, and this model of real values is so narrow that "
    "its densities cannot be compared with the probabilities of a count model."
)


class LabelledDistribution(BaseDistribution):
    """A distribution whose rows, columns and arguments are matched by label.

    Each method mends a call that skpro refuses or misreads, and passes on the rest.
    """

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
        names = rowidx[1] if pair else None
        if isinstance(names, list) and pd.Index(names).isin(self.columns).all():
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


class CellwiseDistribution(Saved, LabelledDistribution):
    """Base of the distributions. Each parameter has a 1-D array for each cell."""

    _tags = {
        "authors": "skbayests developers",
        "maintainers": "skbayests developers",
        "capabilities:approx": [],
        "capabilities:exact": [
            *("mean", "var", "energy", "pdf", "log_pdf", "pdfnorm"),
            *("cdf", "surv", "ppf"),
        ],
        "distr:paramtype": "nonparametric",
    }
    _marginal: ClassVar[Callable[..., Marginal]]
    # For joint samples: a "forecaster", its "fh" and "X", and the "rows" and "columns"
    # of that forecast which the cells stand for.
    _joint: Parts | None = None
    _is_of_counts = False  # whether it forecasts a series of whole numbers

    # With these, sktime.base.load opens a distribution too.
    load_from_serial = vars(BaseObject)["load_from_serial"]
    load_from_path = vars(BaseObject)["load_from_path"]

    def __init__(
        self, parameters: Sequence[Any], index: pd.Index, columns: pd.Index
    ) -> None:
        shape = _table_shape(parameters[0])
        if any(x is not None and _table_shape(x) != shape for x in parameters):
            raise ValueError("All parameters must have the same rows and columns.")
        self._marginals = np.empty(shape, object)
        for cell in np.ndindex(shape):
            own = (x if x is None else reduce(getitem, cell, x) for x in parameters)
            self._marginals[cell] = type(self)._marginal(*own)
        if shape:
            index = pd.RangeIndex(shape[0]) if index is None else index
            columns = pd.RangeIndex(shape[1]) if columns is None else columns
        labelled = tuple(len(axis) for axis in (index, columns) if axis is not None)
        if labelled != shape:
            raise ValueError(
                f"The parameters have {shape} cells, but index and columns have the "
                f"lengths {labelled}. Give one array for each cell, as [row][column]."
            )
        super().__init__(index=index, columns=columns)

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if "_marginal" in vars(cls):
            _CLASSES.setdefault(cls._marginal, cls)

    @classmethod
    def _from_marginals(
        cls, marginals: Sequence[Sequence[Marginal]], index: pd.Index, columns: pd.Index
    ) -> Self:
        cells = [[marginal.parameters() for marginal in row] for row in marginals]
        places = range(len(cells[0][0]))
        parameters = [[[cell[k] for cell in row] for row in cells] for k in places]
        return cls(*parameters, index=index, columns=columns)  # type: ignore[misc]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"

    def _saved_parts(self) -> Parts:
        return {"attributes": self.get_params(deep=False), "joint": self._joint}

    def _restore(self, parts: Parts) -> None:
        type(self).__init__(self, **parts["attributes"])
        self._joint = parts.get("joint")

    def _joined(self, source: Parts) -> Self:
        """Make ``sample`` draw paths from the forecast that this one is."""
        n_rows, n_columns = self.shape
        self._joint = {"rows": np.arange(n_rows), "columns": np.arange(n_columns)}
        self._joint |= source
        return self

    def _iat(self, rowidx: Any = None, colidx: Any = None) -> Self:
        if rowidx is None or colidx is None:
            raise ValueError("iat needs both a row and a column.")
        # skpro's IID asks a scalar distribution for its first cell.
        return type(self)(*np.atleast_2d(self._marginals)[rowidx, colidx].parameters())

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> Self:
        if not self.ndim:
            return self
        if np.isscalar(rowidx) and np.isscalar(colidx):
            return self._iat(rowidx, colidx)
        rows, columns = (
            np.arange(size) if key is None else np.atleast_1d(np.arange(size)[key])
            for size, key in zip(self.shape, (rowidx, colidx), strict=True)
        )
        marginals = self._marginals[np.ix_(rows, columns)]
        if not marginals.size:
            raise IndexError(
                "The selection is empty, and a distribution needs a row and a column. "
                f"This one has the shape {self.shape}: select from its index."
            )
        labels = self.index[rows], self.columns[columns]
        part = self._from_marginals(marginals.tolist(), *labels)
        part._marginals = marginals  # with whatever they have worked out
        part._is_of_counts = self._is_of_counts
        if joint := self._joint:
            cells = {"rows": joint["rows"][rows], "columns": joint["columns"][columns]}
            part._joined(joint | cells)
        return part

    def _each(self, method: str, x: Numbers | None = None) -> Array:
        """Call a method of every marginal, with that cell's argument if any."""
        result = np.full(self._marginals.shape, np.nan)
        if x is not None:
            x = np.where(pd.isna(x), np.nan, x).astype(float)
            x = np.broadcast_to(x, self.shape)
        for cell, marginal in np.ndenumerate(self._marginals):
            if x is None:
                result[cell] = getattr(marginal, method)()
            elif not np.isnan(x[cell]):
                result[cell] = getattr(marginal, method)(x[cell])
        return result

    def _mean(self) -> Array:
        return self._each("mean")

    def _var(self) -> Array:
        return self._each("var")

    def _log_pdf(self, x: Array) -> Array:
        logs = self._each("log_density", x)
        if self._is_of_counts and self.get_tag("distr:measuretype") != "discrete":
            whole = np.asarray(np.where(pd.isna(x), np.nan, x), float)
            is_whole = whole % 1 == 0
            whole = np.where(is_whole, whole, 0)
            chances = self._cdf(whole + 0.5) - self._cdf(whole - 0.5)
            if (is_whole & (np.abs(np.exp(logs) - chances) > _ROUNDING_ERROR)).any():
                warnings.warn(
                    f"{DENSITY_OF_COUNTS} LogLoss and SquaredDistrLoss then rank the "
                    "models wrongly. Compare them by CRPS.",
                    stacklevel=2,
                )
        return logs

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._log_pdf(x))

    def _cdf(self, x: Array) -> Array:
        return self._each("cdf", x)

    def _surv(self, x: Array) -> Array:
        return self._each("surv", x)

    def _ppf(self, p: Array) -> Array:
        return self._each("ppf", np.where((p >= 0) & (p <= 1), p, np.nan))

    def _energy_x(self, x: Array) -> Array:
        distances = self._each("distance_to", x)
        return distances.sum(axis=1) if self.ndim else distances

    def _energy_self(self) -> Array:
        spreads = self._each("spread")
        return spreads.sum(axis=1) if self.ndim else spreads

    def pdfnorm(self, a: float = 2) -> pd.DataFrame | float:
        """Return the integral (for counts, the sum) of the density to the power a."""
        norms = self._each("density_norm", a)
        return pd.DataFrame(norms, self.index, self.columns) if self.ndim else norms[()]

    def _sample(self, n_samples: int | None = None) -> pd.DataFrame | float:
        # skpro's sample() takes no seed; its users seed NumPy's global generator.
        rng = np.random.default_rng(np.random.randint(2**31))  # noqa: NPY002
        size = 1 if n_samples is None else n_samples
        if joint := self._joint:
            paths = joint["forecaster"]._joint_draws(joint["fh"], joint["X"], size, rng)
            draws = paths[np.ix_(joint["rows"], joint["columns"])].transpose(2, 0, 1)
        else:
            draws = np.column_stack([x.sample(size, rng) for x in self._marginals.flat])
        if not self.ndim:
            return draws[0, 0] if n_samples is None else pd.DataFrame(draws)
        values = draws.reshape(-1, self.shape[1]).astype(float)
        if n_samples is None:
            return pd.DataFrame(values, self.index, self.columns)
        labels = self.index[np.tile(np.arange(len(self)), size)]
        levels = map(labels.get_level_values, range(labels.nlevels))
        index = pd.MultiIndex.from_arrays([np.arange(size).repeat(len(self)), *levels])
        return pd.DataFrame(values, index, self.columns)


def _table_shape(parameter: Sequence) -> tuple[int, ...]:
    if len(parameter) and np.isscalar(parameter[0]):
        return ()
    if not len(parameter) or np.isscalar(parameter[0][0]):
        raise ValueError(
            "A parameter must be one 1-D array, for a scalar distribution, or hold "
            "one for each cell, as [row][column]."
        )
    return len(parameter), len(parameter[0])


def distribution_of(
    marginals: Sequence[Sequence[Marginal]], index: pd.Index, columns: pd.Index
) -> CellwiseDistribution:
    """Return the distribution whose cells have these marginals, all of one class."""
    return _CLASSES[type(marginals[0][0])]._from_marginals(marginals, index, columns)
