"""The published models as plain functions. docs/models.md has their equations and sources.

Each argument is a scalar, an array or a Series, and they broadcast. With a pandas Series among them, the result has its index.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvtherm import _native


def _apply(name: str, *arguments: Any) -> Any:
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    series = [each for each in arguments if pandas and isinstance(each, pandas.Series)]
    index = series[0].index if series else None
    for other in series[1:]:
        if index is not None and not other.index.equals(index):
            index = index.union(other.index)

    def numbers(argument: Any) -> Any:
        if not any(argument is each for each in series):
            return np.asarray(argument, dtype="float64")
        return (argument if argument.index.equals(index) else argument.reindex(index)).to_numpy("float64", na_value=np.nan)

    arrays = [numbers(argument) for argument in arguments]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    contents = [(array if array.size == 1 else np.broadcast_to(array, shape)).tobytes() for array in arrays]
    result = np.frombuffer(_native.model(name, int(np.prod(shape)), contents), "float64").reshape(shape)
    if pandas and series:
        return pandas.Series(result, index=index)
    if polars and any(isinstance(argument, polars.Series) for argument in arguments):
        return polars.Series(result, nan_to_null=True)
    return result if shape else float(result)


def noct(poa_global: ArrayLike, temp_air: ArrayLike, noct: ArrayLike) -> Any:
    """Module temperature (°C) by the NOCT model.

    Args:
        poa_global: W/m², or Wh/m² for an hour.
        temp_air: °C.
        noct: The data sheet's cell temperature (°C) at 800 W/m², 20 °C and 1 m/s.
    """
    return _apply("noct", poa_global, temp_air, noct)


def noct_2p(poa_global: ArrayLike, temp_air: ArrayLike, wind_speed: ArrayLike, noct: ArrayLike, b: ArrayLike, c: ArrayLike) -> Any:
    """Module temperature (°C) by NOCT-2p, which was fitted from 100 W/m² up.

    Args:
        poa_global: W/m², or Wh/m² for an hour.
        temp_air, noct: °C.
        wind_speed: m/s.
        b: Scales the NOCT rise; no unit. Hours and samples each have their own b and c.
        c: The change for each m/s above 1 m/s, in °C·s/m; negative.
    """
    return _apply("noct_2p", poa_global, temp_air, wind_speed, noct, b, c)


def faiman(poa_global: ArrayLike, temp_air: ArrayLike, wind_speed: ArrayLike = 1.0, u0: ArrayLike = 25.0, u1: ArrayLike = 6.84) -> Any:
    """Module temperature (°C) by Faiman's model.

    Args:
        poa_global: W/m².
        temp_air: °C.
        wind_speed: m/s.
        u0, u1: Heat loss in still air (W/m²K), and for each m/s (W·s/m³K).
    """
    return _apply("faiman", poa_global, temp_air, wind_speed, u0, u1)


def hcpv_heatsink(dni: ArrayLike, temp_heatsink: ArrayLike, rho: ArrayLike) -> Any:
    """A concentrator cell's temperature (°C) from its heat sink's.

    Args:
        dni: W/m².
        temp_heatsink: °C.
        rho: The thermal resistance between them, in °C·m²/W.
    """
    return _apply("hcpv_heatsink", dni, temp_heatsink, rho)


def hcpv_voc(dni: ArrayLike, voc: ArrayLike, beta: ArrayLike, voc_ref: ArrayLike, n: ArrayLike, cells: ArrayLike) -> Any:
    """A concentrator cell's temperature (°C) from the open-circuit voltage. It is NaN below 100 W/m².

    Args:
        dni: W/m².
        voc, voc_ref: V, now and at 1000 W/m² and 25 °C.
        beta: V/K; negative.
        n, cells: The diode ideality factor, and the cells in series.
    """
    return _apply("hcpv_voc", dni, voc, beta, voc_ref, n, cells)


def hcpv_linear(dni: ArrayLike, temp_air: ArrayLike, wind_speed: ArrayLike, a: ArrayLike, b: ArrayLike) -> Any:
    """A concentrator cell's temperature (°C) from the weather. It holds in sunlight only.

    Args:
        dni: W/m².
        temp_air: °C.
        wind_speed: m/s.
        a, b: °C·m²/W, and °C·s/m.
    """
    return _apply("hcpv_linear", dni, temp_air, wind_speed, a, b)


def hcpv_power(dni: ArrayLike, temp_cell: ArrayLike, rated_power: ArrayLike, delta: ArrayLike) -> Any:
    """A concentrator module's power (W). Multiply it by a `spectral_factor` each for air mass and aerosols.

    Args:
        dni: W/m².
        temp_cell: °C.
        rated_power: W at 1000 W/m² and 25 °C.
        delta: The loss per kelvin; positive.
    """
    return _apply("hcpv_power", dni, temp_cell, rated_power, delta)


def spectral_factor(value: ArrayLike, slope: ArrayLike, threshold: ArrayLike) -> Any:
    """1 up to `threshold`, then falling by `slope` until it stops at 0.

    Args:
        value: Air mass, or aerosol optical depth. No argument has a unit.
    """
    return _apply("spectral_factor", value, slope, threshold)


def voc_ambient(voc_mpp: ArrayLike, voc: ArrayLike, temp_ext_mpp: ArrayLike, temp_ext_oc: ArrayLike, temp_air: ArrayLike) -> Any:
    """The open-circuit voltage (V) that a cell would have at air temperature, by fast switching.

    Args:
        voc_mpp, voc: V, just after leaving the maximum power point, and in steady open circuit.
        temp_ext_mpp, temp_ext_oc: The cell's outside (°C) in those two states. The result is NaN if they are within 0.5 K.
        temp_air: °C.
    """
    return _apply("voc_ambient", voc_mpp, voc, temp_ext_mpp, temp_ext_oc, temp_air)


def junction_overheat(voc: ArrayLike, voc_ambient: ArrayLike, alpha: ArrayLike) -> Any:
    """A junction's rise over the air (K).

    Args:
        voc, voc_ambient: V, at one irradiance.
        alpha: The whole string's Voc coefficient, in V/K; negative.
    """
    return _apply("junction_overheat", voc, voc_ambient, alpha)
