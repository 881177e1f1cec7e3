"""The faults a user can cause or mend, each with its exit status."""


class RailmpcError(Exception):
    """A fault whose message is meant for the user as it stands."""

    exit_status = 2


class InputError(RailmpcError):
    """A file, option or task that cannot be used."""


class ToolchainError(RailmpcError):
    """The compiler, acados or casadi is missing or failed."""

    exit_status = 3
