"""Ways of real registries that can hide a charge from a client. All are off by default."""

from dataclasses import dataclass

from eppfee_client.models.errors import InvalidArgument


@dataclass(kw_only=True, repr=False, eq=False)
class Habits:
    """docs/testing.md says what each one does."""

    info_lag: float = 0.0
    late_commit: float = 0.0
    undo_after: float | None = None
    create_queue: float = 0.0
    own_auth_codes: bool = False
    instant_transfers: bool = False
    transfer_resets_auth_code: bool = False
    sponsor_only_info: bool = False
    transfer_history: bool = True
    registrar_id: str | None = None
    clock_skew: float = 0.0
    ignore_acknowledgements: bool = False
    report_fees: bool = True
    default_period: int = 1

    def __post_init__(self) -> None:
        for option in ("info_lag", "late_commit", "undo_after", "create_queue"):
            value = getattr(self, option) or 0
            if not (isinstance(value, int | float) and value >= 0):
                raise InvalidArgument(f"{option} must be a number of seconds, not {value!r}")
        if self.default_period not in range(1, 11):
            raise InvalidArgument(
                f"default_period must be 1 to 10 years, not {self.default_period!r}"
            )
