"""Cell temperature for photovoltaic plants, from frames or files.

Start with `estimate`. Irradiance is in W/m², temperatures in °C, wind in m/s and power in W.
"""

from pvtherm import models
from pvtherm._analysis import Coefficients, Report, evaluate, fit, report
from pvtherm._native import VERSION
from pvtherm._performance import forecast, losses, trends
from pvtherm._tables import Tables, cell_temperature, estimate, read, run
from pvtherm.errors import ConfigError, InputError, PvthermError, PvthermWarning

__version__ = VERSION
__all__ = [
    "Coefficients",
    "ConfigError",
    "InputError",
    "PvthermError",
    "PvthermWarning",
    "Report",
    "Tables",
    "cell_temperature",
    "estimate",
    "evaluate",
    "fit",
    "forecast",
    "losses",
    "models",
    "read",
    "report",
    "run",
    "trends",
]
