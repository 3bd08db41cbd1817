"""What the robust options make of the fall in Shanghai's port traffic in 2009."""

import pandas as pd

from skbayests import BayesARForecaster
from skbayests.datasets import load_shanghai_port

OPTIONS = {
    "normal": {},
    "student_t": {"errors": "student_t"},
    "outliers": {"outliers": True},
}


def main() -> None:
    """Forecast 2010 just after the shock, then judge the shock with hindsight."""
    y = load_shanghai_port()
    rows = {}
    for name, options in OPTIONS.items():
        forecaster = BayesARForecaster(p=2, d=2, log=True, random_state=0, **options)
        quantiles = forecaster.fit(y[:"2009"]).predict_quantiles(
            [1], alpha=[0.05, 0.5, 0.95]
        )
        rows[name] = dict(zip(["5%", "median", "95%"], quantiles.iloc[0], strict=True))
        if forecaster.outliers:
            at_the_time = forecaster.outlier_probability_["2009"]
            with_hindsight = forecaster.fit(y).outlier_probability_
    print(f"Forecasts of 2010 from the years to 2009. It came in at {y['2010']}.")
    print(pd.DataFrame(rows).T.round(0).to_string())
    print(f"\nThe probability that 2009 is an outlier, at the time: {at_the_time:.2f}")
    print("The likeliest outliers, given all years:")
    print(with_hindsight.nlargest(3).round(2).to_string())


if __name__ == "__main__":
    main()
