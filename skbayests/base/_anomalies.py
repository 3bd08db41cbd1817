"""``anomalies``, for the forecasters whose posterior has them."""

import numpy as np
import pandas as pd

from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._member import Member
from skbayests.base._panel import Frame
from skbayests.base._state import all_or_nothing


@all_or_nothing
def anomalies(self: BayesianForecaster) -> pd.DataFrame:
    """Say what each past value should have been, and whether it was a shock.

    Returns
    -------
    DataFrame
        A row for each fitted time. For a panel, the rows start with the series' labels.

        - ``actual``: the value, or NaN in a gap.
        - ``expected``: the ordinary value, given the earlier and the later values but
          not its own. It fills the gaps. At a level shift, it is on the old level.
        - ``probability``: that the value is an outlier or a level shift. It is NaN in
          a gap.
    """
    self.check_is_fitted()
    return self._panel.stacked(self._each(self._panel, _anomalies, None))


def _anomalies(member: Member, X: Frame) -> pd.DataFrame:
    history = member.history
    data = history.observations()
    expected, chances = member.posterior.anomalies(data, member.stream())
    is_blank = np.isnan(history.values) & np.isnan(history.covariates).any(axis=1)
    columns = {
        "actual": history.values,
        "expected": np.where(is_blank, np.nan, expected),
        "probability": np.where(np.isnan(history.values), np.nan, chances.clip(0, 1)),
    }
    return pd.DataFrame(columns, history.index.copy())
