"""N-1 security, on a network with more loops than a random one has."""

SEEDS = (9,)


def add(series):
    dice, case, lines = series.dice, series.case, series.sheets["Lines"]
    case.settings.update({"security": "n-1", "emergency_factor": dice.real(0.8, 1.3)})
    for number in range(2 * (len(case.buses()) > 1)):
        ends = dict(zip(("from_bus", "to_bus"), dice.sample(case.buses(), 2), strict=True))
        lines.append(
            {"line": f"loop {number}", "reactance_pu": dice.real(0.02, 0.3), "capacity_mw": dice.real(5, 40)} | ends
        )
    for row in lines:
        row.setdefault("capacity_mw", dice.real(10, 60))
        if dice.odds(0.2):
            row["contingency"] = "no"
