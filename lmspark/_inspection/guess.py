"""What a sample is taken for: its shape, and which column has which role."""

from collections.abc import Callable
from dataclasses import dataclass, field

from lmspark._inspection import outcome
from lmspark._inspection.columns import Column, listed
from lmspark._inspection.long_rows import SpreadGuess, WhereGuess
from lmspark._inspection.names import NamePatterns
from lmspark._inspection.outcome import Chosen, Coalesced
from lmspark._sources.recognising.roles import ROW_NAMES


@dataclass
class Guess:
    columns: list[Column]  # with the rows that `selection` and `spread` leave
    shape: str = "spells"
    roles: dict[str, Column] = field(default_factory=dict)  # by the keys of input.columns
    questions: dict[str, str] = field(default_factory=dict)  # for the roles that their user must confirm
    shape_question: str | None = None
    selection: WhereGuess | None = None
    spread: SpreadGuess | None = None
    coalesced: Coalesced | None = None  # the two columns of the duration or the end

    @property
    def free(self) -> list[Column]:
        """The columns without a role, other than row names."""
        named = [column for column in self.columns if column.cleaned_name not in ROW_NAMES]
        return [column for column in named if column not in self.roles.values()]

    @property
    def time_of_event(self) -> Column | None:
        """A time with blanks, which may be given only for those who had the event."""
        if self.coalesced:
            return self.coalesced.of_event
        end = self.roles.get("end")
        return end if end and not end.given.all() else None

    def table_of(self, column: Column) -> str:
        """The config's table for expressions over the column: a role's may be in the subjects' file."""
        return "input" if column in self.columns else "input.subjects"

    def assign(self, role: str, chosen: Chosen | None) -> bool:
        if chosen is None:
            return False
        self.roles[role] = chosen.column
        if chosen.question:
            self.questions[role] = chosen.question
        return True

    def take(self, role: str, role_names: NamePatterns, fits: Callable[[Column], bool]) -> bool:
        """Give the role to the likeliest of the free columns that fit it, and say whether there was one."""
        candidates = [column for column in role_names.among(self.free) if fits(column)]
        if not candidates:
            return False
        best = candidates[0]
        rivals = [column.name for column in candidates[1:] if role_names.rank(column) == role_names.rank(best)]
        if rivals:
            return self.assign(role, Chosen(best, f"the {role} could also be {listed(rivals)}."))
        if not role_names.are_sure_of(best):
            return self.assign(role, Chosen(best, f"is {best.name} the {role}? Its name does not say so."))
        return self.assign(role, Chosen(best))

    def drop(self, role: str) -> None:
        self.roles.pop(role, None)
        self.questions.pop(role, None)

    def take_duration(self, candidates: list[Column]) -> bool:
        statuses = outcome.status_candidates(self.columns)
        candidates = [column for column in candidates if not column.is_flag]
        return self.assign("duration", outcome.pick_duration(candidates, self.roles.get("status"), statuses))
