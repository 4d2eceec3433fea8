"""Life tests: failure times with survivors, at one stress or several."""

from relnb.lifedata.data import LifeData
from relnb.lifedata.ranks import RankRegression, plotting_positions, rank_regression

__all__ = ["LifeData", "RankRegression", "plotting_positions", "rank_regression"]
