"""Features that are laid over a random case. Each draws from a stream of its own, so a new one changes no old case.

A module here has `add(series)`, which edits `series.case` with `series.dice`; `SEEDS`, the feasible cases on which
every exact method is tried with it; and maybe `TESTED_APART`, features of the schema that have tests of their own.
"""

import importlib
import pkgutil

ADDITIONS = {
    module.name: importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)
}
