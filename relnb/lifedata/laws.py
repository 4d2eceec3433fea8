"""Life-stress laws: each turns a stress into the x of ln T = intercept + slope * x + noise."""

import numpy as np
from numpy.typing import ArrayLike

from relnb.errors import InputError
from relnb.lifedata.data import LifeData

LAWS = ("power", "arrhenius", "exponential")
KELVIN_PER_EV = 11604.518  # 1 / Boltzmann's constant, which makes the Arrhenius slope an energy
_NOT_TEMPERATURES = (
    "v",
    "kv",
    "mv",
    "volts",
    "a",
    "ma",
    "kpa",
    "mpa",
    "bar",
    "psi",
    "n",
    "kn",
    "%",
)


def stress_term(law: str, stress: ArrayLike, unit: str = "", name: str = "stress") -> np.ndarray:
    """x = ln stress (power), 11604.518 / kelvin (arrhenius), or the stress (exponential).

    A temperature is in degrees Celsius, unless `unit` says kelvin or Fahrenheit.
    """
    stress = np.asarray(stress, dtype=float)
    if law not in LAWS:
        raise InputError(f"unknown law {law!r}; choose {', '.join(LAWS)}")
    if not np.isfinite(stress).all():
        raise InputError(f"{name}: a stress must be a finite number")
    if law == "exponential":
        return stress
    if law == "arrhenius" and unit.casefold() in _NOT_TEMPERATURES:
        raise InputError(f"{name}: the arrhenius law needs temperatures, not {unit}")
    base = stress if law == "power" else _kelvin(stress, unit)
    if (base <= 0).any():
        need = "stresses above zero" if law == "power" else "temperatures above absolute zero"
        raise InputError(f"{name}: the {law} law needs {need}, not {stress.min():g}")
    return np.log(base) if law == "power" else KELVIN_PER_EV / base


def model_term(law: str | None, data: LifeData, stress: ArrayLike | None) -> np.ndarray:
    """The x at which a model of `data` predicts. One sample has no law, and x = 0."""
    if law is None and stress is None:
        return np.zeros(())
    if law is None:
        raise InputError(f"{data.name}: a model of one sample cannot predict at a chosen stress")
    if stress is None:
        raise InputError(f"{data.name}: a life-stress model needs the stress at which to predict")
    return stress_term(law, stress, data.stress_unit, data.name)


def _kelvin(temperature: np.ndarray, unit: str) -> np.ndarray:
    scale = unit.casefold().replace("degrees", "").replace("deg", "").strip("°º. ")
    if scale in ("k", "kelvin", "كلفن", "کلوین"):
        return temperature
    if scale in ("f", "℉", "fahrenheit", "فهرنهايت", "فارنهایت"):
        return (temperature + 459.67) / 1.8
    return temperature + 273.15
