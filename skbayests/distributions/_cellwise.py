"""The skpro layer: a table of independent marginals, one for each cell.

A marginal is a small NumPy object for one scalar. Cells may differ in size, so a panel
with one large series does not pad all the others.
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.base import BaseObject

from skbayests._saving import Saved
from skbayests.distributions._labelled import LabelledDistribution
from skbayests.model._marginal import Marginal
from skbayests.sampling._types import Array, Numbers, Parts

_CLASSES: dict[
    object, type["CellwiseDistribution"]
] = {}  # the distribution for each class of marginal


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
            self._marginals[cell] = type(self)._marginal(
                *(
                    x if x is None or not cell else x[cell[0]][cell[1]]
                    for x in parameters
                )
            )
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
        parameters = [
            [[cell[k] for cell in row] for row in cells]
            for k in range(len(cells[0][0]))
        ]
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
        part = self._from_marginals(
            marginals.tolist(), self.index[rows], self.columns[columns]
        )
        part._marginals = marginals  # with whatever they have worked out
        if joint := self._joint:
            cells = {"rows": joint["rows"][rows], "columns": joint["columns"][columns]}
            part._joined(joint | cells)
        return part

    def _each(self, method: str, x: Numbers | None = None) -> Array:
        """Call a method of every marginal, with that cell's argument if any."""
        result = np.empty(self._marginals.shape)
        if x is not None:
            x = np.where(pd.isna(x), np.nan, x).astype(float)
            x = np.broadcast_to(x, self.shape)
        for cell, marginal in np.ndenumerate(self._marginals):
            if x is None:
                result[cell] = getattr(marginal, method)()
            else:
                result[cell] = (
                    np.nan if np.isnan(x[cell]) else getattr(marginal, method)(x[cell])
                )
        return result

    def _mean(self) -> Array:
        return self._each("mean")

    def _var(self) -> Array:
        return self._each("var")

    def _log_pdf(self, x: Array) -> Array:
        return self._each("log_density", x)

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
            draws = np.column_stack(
                [marginal.sample(size, rng) for marginal in self._marginals.flat]
            )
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
