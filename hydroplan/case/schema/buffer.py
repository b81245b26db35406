"""Years after the horizon, which keep the plan from spending everything as it ends."""

from hydroplan.case.schema.columns import Column, MoreSettings

INFINITE = "infinite"
MOST_BUFFER_YEARS = 200

DECLARED = (
    MoreSettings(
        (
            Column(
                "buffer_years", "Times that the last year is run again, unreported; or infinite", kind="text", default=0
            ),
        )
    ),
)
