"""The fitted steps of a pipeline, and how new values go through them."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from skbayests.base._panel import Panel
from skbayests.base._public import PublicForecaster
from skbayests.compose._inner import Inner
from skbayests.compose._probe import Passage
from skbayests.compose._seen import cut, merged, merged_covariates
from skbayests.compose._stage import Stage, agree, as_given, frame_of, histories_of
from skbayests.inputs._history import History
from skbayests.inputs._notices import notify


@dataclass(frozen=True)
class Chain:
    """All values seen so far, and the steps before and after the forecaster.

    ``series_name`` is as in `Stage`. No method changes a fitted step.
    """

    seen: Panel[History]
    y: pd.DataFrame
    X: pd.DataFrame | None
    series_name: list[Any]
    first: list[Stage]
    forecaster: Any
    last: list[Stage]

    @property
    def inner(self) -> Inner:
        return Inner(self.forecaster, self.first[-1].after if self.first else self.y)

    def passages(self) -> list[Passage]:
        """Return the steps that forecasts go through, in their order."""
        back = [Passage(x, True) for x in self.first[::-1] if not x.is_skipped]
        return back + [Passage(stage, False) for stage in self.last]

    def warn_of_another_scale(self) -> None:
        """Warn if forecasts will not come back to the scale of y."""
        for stage in self.first:
            if stage.is_skipped and not Passage(stage, True).only_cleans():
                notify(
                    "scale",
                    f"{stage.title} changes most values and is never inverted, so the "
                    "forecasts are of its output, not of y. If that is not meant, "
                    "leave it out.",
                )

    def fitted(self, fh: Any) -> "Chain":
        """Return the chain with every step fitted afresh."""
        return self._staged(Stage.fitted)._with_new_forecaster(fh)

    def updated(self, y: pd.DataFrame, X: Any, update_params: bool, fh: Any) -> "Chain":
        seen, X = merged(self.seen, y), merged_covariates(self.X, X)
        if len(seen.members) > len(self.seen.members) and not update_params:
            return self._with_series(seen, X, y.index, fh).updated(y, X, False, fh)
        chain = replace(self, X=X)._holding(seen, y.index)
        chain = chain._staged(Stage.fitted if update_params else Stage.continued)
        old, new = self.inner.data, chain.inner.data
        # Where the steps have learnt another scale, the old posterior is no start.
        if update_params and self.first and not agree(new.reindex_like(old), old):
            return chain._with_new_forecaster(fh)
        return chain._told(deepcopy(self.forecaster), update_params)

    def before(self, y: pd.DataFrame) -> tuple["Chain", bool]:
        """Drop the values from y's first on; say if the parameters saw any of them."""
        chain = self._holding(cut(self.seen, y), self.y.index)
        if len(chain.y) == len(self.y):
            return self, False
        chain, forecaster = chain._staged(Stage.continued), deepcopy(self.forecaster)
        old, leaks = self.inner.data, True
        if isinstance(forecaster, PublicForecaster):
            leaks = forecaster._forget(old[~old.index.isin(chain.inner.data.index)])
        return chain._told(forecaster, False), leaks

    def _with_series(self, seen: Panel, X: Any, labels: pd.Index, fh: Any) -> "Chain":
        """Add only the new series. The steps must be fitted again to take them."""
        seen = seen.renewed(self.seen, self.seen.members)
        chain = replace(self, X=X)._holding(seen, labels)._staged(Stage.fitted)
        old = self.inner.data
        if agree(chain.inner.data.reindex_like(old), old):
            return chain._told(deepcopy(self.forecaster), False)
        return chain._with_new_forecaster(fh)

    def _holding(self, seen: Panel[History], labels: pd.Index) -> "Chain":
        """Return the chain with other values. Labels that were never given stay out."""
        y = frame_of(seen)
        given = y.index.isin(labels) | y.index.isin(self.y.index)
        given |= y.notna().to_numpy().any(axis=1)
        return replace(self, seen=seen, y=y if given.all() else y[given])

    def _staged(self, method: Any) -> "Chain":
        def in_turn(stages: list[Stage]) -> list[Stage]:
            results, data = [], self.y
            for stage in stages:
                results.append(method(stage, data, self.X))
                data = results[-1].after
            return results

        return replace(self, first=in_turn(self.first), last=in_turn(self.last))

    def _with_new_forecaster(self, fh: Any) -> "Chain":
        data = as_given(self.inner.data, self.series_name)
        return replace(self, forecaster=self.forecaster.clone().fit(data, self.X, fh))

    def _told(self, forecaster: Any, update_params: bool) -> "Chain":
        data = as_given(self.inner.data, self.series_name)
        return replace(self, forecaster=forecaster.update(data, self.X, update_params))

    @classmethod
    def of(
        cls, y: pd.DataFrame, X: Any, series_name: list[Any], steps: list[Any], k: int
    ) -> "Chain":
        """Return the chain of some named steps, of which the k-th is the forecaster."""
        stages = [Stage(name, step, y, y, series_name) for name, step in steps]
        seen = histories_of(y)
        chain = cls(seen, y, X, series_name, stages[:k], steps[k][1], stages[k + 1 :])
        return chain._holding(seen, y.index)

    def to_parts(self) -> dict[str, Any]:
        """Return the chain in lists and dicts, for saving."""
        seen = self.seen.holding([history.to_parts() for history in self.seen.members])
        stages = {
            x: list(map(Stage.to_parts, vars(self)[x])) for x in ("first", "last")
        }
        return vars(self) | stages | {"seen": vars(seen)}

    @classmethod
    def from_parts(cls, seen: Any, first: Any, last: Any, **rest: Any) -> "Chain":
        seen = Panel(**seen).holding(list(map(History.from_parts, seen["members"])))
        first, last = ([Stage(**parts) for parts in side] for side in (first, last))
        return cls(seen=seen, first=first, last=last, **rest)
