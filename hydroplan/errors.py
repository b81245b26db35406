"""The errors that a planner may meet. Each carries messages in the planner's terms, and an exit status."""


class HydroplanError(Exception):
    """A failure with one message per problem found."""

    exit_status = 1

    def __init__(self, *errors: str) -> None:
        super().__init__(*errors)
        self.errors = list(errors)

    def __str__(self) -> str:
        return "\n".join(self.errors)


class InputError(HydroplanError):
    """The case or the options are wrong. Each message names the place and the remedy."""

    exit_status = 2


class InfeasibleError(HydroplanError):
    """No plan meets every hard limit."""

    exit_status = 3


class UnboundedError(HydroplanError):
    """The cost falls without limit."""

    exit_status = 3

    def __init__(self, *errors: str) -> None:
        remedy = "Look for a negative cost, or a value of water, on something that has no upper limit."
        super().__init__(*errors or [f"The problem is unbounded: its cost falls without limit. {remedy}"])


class SolverError(HydroplanError):
    """The numbers could not be trusted, so none are given."""
