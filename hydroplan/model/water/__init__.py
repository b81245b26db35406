"""Rivers. Volumes are in each reservoir's `unit`: hm3, GWh or MWh."""
