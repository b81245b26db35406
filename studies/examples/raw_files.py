"""A small synthetic system, with series laid out as an operator, a wind farm and a river agency might publish them."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

CFS_PER_M3S = 1 / 0.3048**3
SHEETS = {
    "Settings": """setting,value
name,Two lakes (synthetic)
currency,EUR
start,2025-10-01
end,2026-09-30
discount_rate,0.06
inflow_model,auto
""",
    "Blocks": "block,share\npeak,0.05\nhigh,0.3\nmiddle,0.35\nvalley,0.3\n",
    "Generators": """generator,technology,capacity_mw,cost_per_mwh
Coal,Coal,200,38
Combined cycle,Gas,200,58
Turbine,Gas,220,95
Wind,Wind,150,0
""",
    "End values": "tier,up_to_gwh,value_per_mwh\nreserve,300,110\nusual,700,75\nplenty,1200,45\n",
    "Reservoirs": """reservoir,unit,inflow_unit,max_storage,initial_storage,spills_to
Highlake,hm3,m3/s,800,600,Midwater
Midwater,hm3,m3/s,300,200,
""",
    "Hydro plants": """plant,reservoir,releases_to,capacity_mw,kwh_per_m3
Highlake plant,Highlake,Midwater,220,0.75
Midwater plant,Midwater,,180,0.35
""",
    "Deficit": "tier,share,cost_per_mwh\nvoluntary cuts,0.05,450\nblackouts,0.95,3000\n",
}


def raw_files(seed: int = 7) -> dict[str, str]:
    """The text of each CSV file, by sheet."""
    random = np.random.default_rng(seed)

    def spells(count: int, memory: float) -> np.ndarray:
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(count))

    hours = pd.date_range("2023-01-01", periods=8760, freq="h")
    winter, hour = np.cos(2 * np.pi * (hours.day_of_year.to_numpy() - 15) / 365), hours.hour.to_numpy()
    day = 0.14 * np.sin(2 * np.pi * (hour - 8) / 24) + 0.1 * np.exp(-((hour - 19) ** 2) / 5)
    load_gw = 0.56 * (1 + 0.13 * winter + day - 0.07 * (hours.day_of_week > 4) + 0.03 * spells(len(hours), 0.98))
    demand = pd.DataFrame({"Date": hours.strftime("%d/%m/%Y %H:%M"), "Total (GW)": load_gw.round(3)})
    wind_mw = 150 * (0.33 + 0.08 * winter + 0.27 * spells(len(hours), 0.96)).clip(0, 1)
    parts = {"Year": hours.year, "Month": hours.month, "Day": hours.day, "Hour": hour + 1}
    wind = pd.DataFrame(parts | {"Wind (MW)": wind_mw.round().astype(int)})

    days = pd.date_range("2005-01-01", "2025-09-30")
    number, wetness = days.day_of_year.to_numpy(), 0.28 * spells(len(days), 0.995)
    snow, rain = 0.3 + 3 * np.exp(-(((number - 150) / 45) ** 2)), 1 + 0.6 * np.cos(2 * np.pi * (number - 330) / 365)
    gauges = pd.DataFrame({"Date": days.strftime("%Y-%m-%d")})
    for lake, mean_m3s, snow_share in (("Highlake", 40, 0.8), ("Midwater", 30, 0.3)):
        shape = snow_share * snow / snow.mean() + (1 - snow_share) * rain
        flow = mean_m3s * shape * np.exp(wetness + 0.25 * spells(len(days), 0.85) - 0.07)
        gauges[f"{lake} (cfs)"] = (flow * CFS_PER_M3S).round().astype(int)
    broken = (days >= "2013-06-10") & (days < "2013-07-20")
    gauges.loc[broken, "Midwater (cfs)"] = -999
    gauges["Quality"] = np.where(broken, "M", "A")
    comments = "# Synthetic daily mean discharge\n# Quality: A approved; M missing\n"
    texts = (frame.to_csv(index=False, lineterminator="\n") for frame in (demand, wind, gauges))
    return SHEETS | {"Demand": next(texts), "Availability": next(texts), "Inflow history": comments + next(texts)}
