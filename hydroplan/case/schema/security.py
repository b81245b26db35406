"""N-1 security."""

from hydroplan.case.schema.columns import Column, MoreColumns, MoreSettings
from hydroplan.case.schema.common import choice

_SECURE = (("security", ("n-1",)),)
_SECURITY = choice("security", "With n-1, flows must stay within limits after the loss of any one line", "none", "n-1")
_EMERGENCY = Column(
    "emergency_factor",
    "Multiplies every line's capacity after the loss of another",
    "share",
    default=1.0,
    above_minimum=True,
    needs=_SECURE,
)
_CONTINGENCY = Column(
    "contingency", "Whether the network must survive its loss", kind="yes_no", default=True, needs=_SECURE
)

DECLARED = (MoreColumns(("Lines",), (_CONTINGENCY,)), MoreSettings((_SECURITY, _EMERGENCY)))
