"""Soiling by RdTools, from pvtherm's `daily`: python soiling_with_rdtools.py TABLES PLANT [ARRAY]. It needs rdtools."""

import sys

import pandas as pd
import pvtherm
from rdtools.soiling import soiling_srr

folder, plant, array = [*sys.argv[1:], "a"][:3]
daily = pvtherm.read(folder, "daily", plant=plant, frames="pandas")
daily = daily[daily["array"] == array]

# RdTools wants a row for every date. Outages, snow and curtailment would look like dirt, so those days get no value.
daily = daily.set_index(pd.DatetimeIndex(daily["day"])).sort_index().asfreq("D")
is_spoiled = daily["flags"].fillna("").str.contains("incomplete|outage|snow|curtailed") | daily["left_out"].notna()
corrected_ratio = daily["performance_ratio_corrected"].mask(is_spoiled)

ratio, (low, high), _ = soiling_srr(corrected_ratio, daily["irradiation_reference"])
print(f"soiling costs {100 * (1 - ratio):.1f} % of the energy (68 % interval: {100 * (1 - high):.1f} to {100 * (1 - low):.1f} %)")
