"""From a frame to a plot, and into a pvlib ModelChain. It needs pvlib and matplotlib, and writes estimate.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pvlib
import pvtherm

# Two clear weeks stand in for a logger's data. The module is on a roof, and so hotter than its data sheet says.
site = pvlib.location.Location(37.8, -3.8, "Europe/Madrid")
times = pd.date_range("2024-06-01", periods=14 * 288, freq="5min", tz=site.tz)
dice = np.random.default_rng(1)
frame = pd.DataFrame({"poa_global": site.get_clearsky(times, model="simplified_solis")["ghi"]})
frame["temp_air"] = 18 + frame["poa_global"] / 90 + dice.normal(0, 0.3, len(times))
frame["wind_speed"] = dice.gamma(6, 0.3, len(times))
steady = pvlib.temperature.faiman(frame["poa_global"], frame["temp_air"], frame["wind_speed"], u0=18, u1=4)
frame["temp_module"] = pvlib.temperature.prilliman(steady, frame["wind_speed"]) + dice.normal(0, 0.3, len(times))

tables = pvtherm.estimate(frame, noct=45)
hourly = tables["hourly"].set_index("hour")
hourly[["temp_module", "temp_estimate", "temp_noct"]].tail(96).plot(ylabel="°C")
plt.savefig("estimate.png")
errors = hourly[["temp_estimate", "temp_noct"]].sub(hourly["temp_module"], axis=0).abs().tail(96).mean()
print(f"mean error in the last four days: {errors['temp_estimate']:.1f} K calibrated, {errors['temp_noct']:.1f} K by NOCT")

system = pvlib.pvsystem.PVSystem(module_parameters={"pdc0": 5000, "gamma_pdc": -0.004}, inverter_parameters={"pdc0": 5000})
chain = pvlib.modelchain.ModelChain(system, site, aoi_model="no_loss", spectral_model="no_loss", temperature_model=lambda chain: chain)
weather = pd.DataFrame({"effective_irradiance": frame["poa_global"], "cell_temperature": pvtherm.cell_temperature(tables, times)})
chain.run_model_from_effective_irradiance(weather)
print(f"energy: {chain.results.ac.sum() / 12_000:.0f} kWh")
