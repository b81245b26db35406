"""The components and settings of a small random case. Each column is left blank often, so defaults are tried too."""


class Dice:
    def __init__(self, random, digits):
        self.digits = digits
        self.random, self.pick, self.whole, self.sample = random, random.choice, random.randint, random.sample

    def odds(self, chance):
        return self.random.random() < chance

    def real(self, low, high):
        return float(f"{self.random.uniform(low, high):.{self.digits}g}")

    def maybe(self, chance, **cells):
        """All of these cells, or none. A pair is a range to draw from."""
        if not self.odds(chance):
            return {}
        return {key: self.real(*cell) if isinstance(cell, tuple) else cell for key, cell in cells.items()}

    def shares(self, count):
        weights = [self.whole(1, 9) for _ in range(count)]
        return [weight / sum(weights) for weight in weights]


class RandomSystem:
    """Demand is near 100 MW. Volumes and fixed costs follow the length of a period, so that they matter."""

    def __init__(self, dice, integers, losses):
        self.dice, self.integers, self.losses = dice, integers, losses
        self.block_hours = dice.pick([1, 8, 200])
        self.period_mwh = 200 * self.block_hours
        self.sheets = {"Periods": self.periods()}
        self.years = sorted({row["year"] for row in self["Periods"] if "year" in row})
        for sheet, make in {
            "Years": self.year_rows,
            "Buses": self.buses,
            "Lines": self.lines,
            "Fuels": self.fuels,
            "Generators": self.generators,
            "Reservoirs": self.reservoirs,
            "Hydro plants": self.plants,
            "Batteries": self.batteries,
            "Deficit": self.tiers,
        }.items():
            self.sheets[sheet] = list(make())
        self.settings = self.draw_settings()

    def __getitem__(self, sheet):
        return self.sheets.get(sheet, [])

    def periods(self):
        dice, rows = self.dice, []
        year, has_years, has_seasons = 2030, dice.odds(0.6), dice.odds(0.6)
        most_blocks, ragged = dice.pick([1, 2, 3, 3]), dice.odds(0.4)
        for number in range(dice.pick([1, 2, 2, 3, 3, 3, 4])):
            year += dice.pick([0, 0, 1, 3]) if number else 0
            period = {"period": f"p{number + 1}"} | dice.maybe(has_years, year=year)
            period |= dice.maybe(has_seasons, season=dice.pick(["rains", "summer"]))
            period |= dice.maybe(0.4, repeats=dice.pick([2, 7, 30]))
            for block in sorted(
                dice.sample("abc"[:most_blocks], dice.whole(1, most_blocks) if ragged else most_blocks)
            ):
                hours = dice.real(0.3, 2) * self.block_hours
                rows.append(period | {"hours": hours} | dice.maybe(most_blocks > 1, block=block))
        return rows

    def year_rows(self):
        maybe = self.dice.maybe
        for year in self.years:
            if self.dice.odds(0.8):
                yield (
                    {"year": year}
                    | maybe(0.5, weight=self.dice.whole(2, 4))
                    | maybe(0.5, demand_growth=(-0.05, 0.1))
                    | maybe(0.3, investment_budget=(0, 10 * self.period_mwh))
                    | maybe(0.2, min_capacity_mw=(50, 220))
                    | maybe(0.3, co2_cap_t=(0, 0.3 * self.period_mwh))
                )

    def buses(self):
        count = self.dice.pick([0, 1, 2, 3, 3, 4])
        for number, share in enumerate(self.dice.shares(count)):
            yield {"bus": f"B{number + 1}", "demand_share": share}

    def somewhere(self):
        return {"bus": self.dice.pick(self["Buses"])["bus"]} if self["Buses"] else {}

    def first_year(self):
        return (
            self.dice.maybe(0.25, first_year=self.dice.pick(self.years) + self.dice.whole(0, 1)) if self.years else {}
        )

    def lines(self):
        dice, maybe, buses = self.dice, self.dice.maybe, [row["bus"] for row in self["Buses"]]
        candidates = dice.pick([0, 1, 1, 2]) * self.integers
        for number in range(len(buses) + dice.whole(-2, 2) if len(buses) > 1 else 0):
            start, end = dice.sample(buses, 2)
            row = {"line": f"L{number + 1}", "from_bus": start, "to_bus": end} | maybe(0.8, reactance_pu=(0.02, 0.3))
            row |= maybe(0.8, capacity_mw=(5, 70)) | maybe(0.05, capacity_mw=0)
            row |= maybe(0.25, reverse_capacity_mw=(0, 60)) | maybe(0.25, cost_per_mwh=(0, 8))
            if "reactance_pu" in row:
                row |= maybe(0.7, resistance_pu=(0.005, 0.04)) | maybe(0.2, phase_shift_deg=(-2, 2))
                row |= maybe(0.04, reactance_pu=(-0.015, -0.005))
            if number < candidates:
                row |= maybe(1, capacity_mw=(10, 70), annual_cost=(0, 15 * self.period_mwh)) | self.first_year()
            yield row

    def fuels(self):
        maybe, mwh = self.dice.maybe, self.period_mwh
        for number in range(self.dice.pick([0, 0, 1, 2])):
            row = {"fuel": f"F{number + 1}"} | maybe(0.9, price=(-2, 20)) | maybe(0.5, max_purchase=(0, mwh))
            if self.dice.odds(0.7):
                row |= maybe(1, max_storage=(0.3 * mwh, mwh)) | maybe(0.5, initial_storage=(0, 0.29 * mwh))
            yield row | maybe(0.5, storage_cost=(0, 2))

    def capacity(self, low, high):
        return self.dice.maybe(0.9, capacity_mw=(low, high)) | self.dice.maybe(0.04, capacity_mw=0)

    def candidate(self, chance):
        maybe = self.dice.maybe
        row = maybe(chance, annual_cost_per_mw=(0.02 * self.period_mwh, 0.6 * self.period_mwh))
        if row:
            row |= (
                maybe(0.6, max_new_mw=(0, 60)) | maybe(0.5 * self.integers, build_step_mw=(5, 25)) | self.first_year()
            )
        return row

    def generators(self):
        dice, maybe = self.dice, self.dice.maybe
        for number in range(dice.whole(1, 4)):
            row = {"generator": f"G{number + 1}"} | self.somewhere() | self.capacity(20, 110) | self.candidate(0.3)
            row |= maybe(0.9, cost_per_mwh=(5, 120)) | maybe(0.1, cost_per_mwh=(-30, 0))
            row |= maybe(0.5, co2_t_per_mwh=(-0.2, 1)) | maybe(0.1, fixed_cost_per_h=(-50, 200))
            if self["Fuels"]:
                row |= maybe(0.6, fuel=dice.pick(self["Fuels"])["fuel"], fuel_per_mwh=(0.5, 3))
            if row.get("capacity_mw"):
                row |= maybe(0.2, must_run_mw=(0, 9))
            if dice.odds(0.5):
                row |= maybe(0.5 if row.get("capacity_mw") else 1, unit_size_mw=(10, 19))
                row |= maybe(0.6, min_stable_mw=(2, 9)) | maybe(0.6, no_load_cost_per_h=(-20, 300))
                row |= maybe(0.6, start_cost=(0, 100 * self.block_hours))
            yield row

    def reservoirs(self):
        """Water only flows to a later reservoir of the same unit, so never in a circle."""
        dice, maybe = self.dice, self.dice.maybe
        units = [dice.pick(["hm3", "hm3", "GWh", "MWh"])] * dice.pick([0, 1, 1, 2, 2, 3])
        units += [dice.pick(["hm3", "MWh"])] * dice.odds(0.15)
        for number, unit in enumerate(units):
            row = {"reservoir": f"R{number + 1}", "unit": unit}
            row |= maybe(0.6, inflow_unit="m3/s" if unit == "hm3" else "MW")
            volume, worth, flow = self.volume(row), self.period_mwh / self.volume(row), self.flow(row)
            if dice.odds(0.75):
                row |= maybe(1, max_storage=(0.3 * volume, volume)) | maybe(
                    0.9, initial_storage=(0.1 * volume, 0.29 * volume)
                )
                row |= maybe(0.3, min_storage=(0, 0.09 * volume)) | maybe(
                    0.55, final_storage=(0.1 * volume, 0.29 * volume)
                )
                row |= maybe(0.4, final_value=(-10 * worth, 100 * worth))
            row |= maybe(0.3, min_release=(0, 0.6 * flow)) | maybe(0.45, shortfall_cost=(20 * worth, 400 * worth))
            row |= maybe(0.3, spill_cost=(-worth, 10 * worth))
            if below := [f"R{other + 1}" for other in range(number + 1, len(units)) if units[other] == unit]:
                row |= maybe(0.6, spills_to=dice.pick(below))
            yield row

    def volume(self, reservoir):
        """About a period's demand, in the reservoir's unit."""
        return self.period_mwh / (1 if reservoir["unit"] == "MWh" else 1000)

    def flow(self, reservoir):
        """About a fifth of demand, in the reservoir's inflow unit."""
        return {"m3/s": 6, "MW": 20, None: 0.2 * self.volume(reservoir)}[reservoir.get("inflow_unit")]

    def plants(self):
        dice, maybe = self.dice, self.dice.maybe
        for position, source in enumerate(self["Reservoirs"]):
            below = [row["reservoir"] for row in self["Reservoirs"][position + 1 :] if row["unit"] == source["unit"]]
            for letter in "ab"[: dice.pick([0, 1, 1, 1, 1, 1, 2])]:
                row = {"plant": f"H{position + 1}{letter}", "reservoir": source["reservoir"]} | self.somewhere()
                row |= self.capacity(10, 60) | self.candidate(0.2) | maybe(0.3, cost_per_mwh=(-2, 6))
                if source["unit"] == "hm3":
                    row |= maybe(0.5, kwh_per_m3=(0.4, 1.4)) or maybe(1, mw_per_m3s=(1.5, 5))
                if below:
                    row |= maybe(0.7, releases_to=dice.pick(below))
                if dice.odds(0.3):
                    row |= maybe(1, pump_mw=(5, 40)) | maybe(0.6, pump_efficiency=(0.6, 0.95))
                yield row

    def batteries(self):
        if self.dice.odds(0.35):
            row = {"battery": "S1", "duration_h": self.dice.real(0.05, 1) * self.block_hours} | self.somewhere()
            yield row | self.capacity(5, 40) | self.candidate(0.4) | self.dice.maybe(0.6, efficiency=(0.6, 1))

    def tiers(self):
        for number in range(self.dice.pick([0, 0, 0, 0, 0, 2, 3])):
            yield {"tier": f"T{number + 1}"} | self.dice.maybe(1, share=(0.2, 0.9), cost_per_mwh=(100, 900))

    def draw_settings(self):
        dice, maybe = self.dice, self.dice.maybe
        settings = maybe(0.75, discount_rate=(0.02, 0.3)) | maybe(0.5, blocks="chronological")
        settings |= maybe(0.85 * (not self["Deficit"]), unserved_cost_per_mwh=(200, 2000))
        settings |= maybe(0.75, surplus_cost_per_mwh=(0, 40)) | maybe(0.3, co2_price_per_t=(5, 60))
        settings |= maybe(0.3, base_mva=(50, 200)) | maybe(0.3, line_security_factor=(0.6, 1))
        settings |= maybe(0.5, commitment="relaxed") | maybe(0.6 * self.integers, commitment="integer")
        settings |= maybe(0.35, investment_timing="upfront")
        if dice.odds(0.3):
            settings |= maybe(1, reserve_margin=(0, 0.3))
            settings |= maybe(0.8, reserve_shortfall_cost_per_mw=(0, 80 * self.block_hours))
            settings |= maybe(0.4, reserve_excess_cost_per_mw=(0, 5 * self.block_hours))
        if self.losses:  # with surplus free, no price is negative, so false losses never pay
            settings |= {"losses": "yes", "surplus_cost_per_mwh": 0}
        settings["risk"] = dice.pick(
            ["expectation", "expectation", "expectation", "cvar", "cvar", "worst_case", "regret"]
        )
        return settings | maybe(0.8, cvar_level=(0.1, 0.9)) | maybe(0.7, cvar_weight=dice.pick([0, 0.3, 0.8, 1]))
