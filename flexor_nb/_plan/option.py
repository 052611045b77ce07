"""What the declaration of a plan's field says. `fields.py` has the declarations."""

from dataclasses import dataclass, field
from typing import Any, Literal

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import setting, the_option
from flexor_nb._plan.arguments import plain
from flexor_nb._plan.kinds import Kind, SeveralOf

Stage = Literal["scores", "weights", "estimates", "views", "reports"]


@dataclass(frozen=True)
class Option:
    """A field's declaration.

    Attributes
    ----------
    title, help : str
        Its plain name and a sentence, for the explorer, `--help` and the docstrings.
    kind : Kind
        What it holds, with the choices if there are any.
    stage : {"scores", "weights", "estimates", "views", "reports"}
        The first step that it can change. The work of earlier steps is reused. "views" changes no number,
        and nor does "reports", which `weigh` and `estimate` do not take.
    default : object, default None
        Its value in a plan that does not name it.
    needs : {"weights", "shares"}, optional
        It is refused unless some method is weighted, or takes shares.
    flag : str, optional
        The flag, where that is not the field's name.
    may_be_empty : bool
        Whether a list may have nothing in it.
    """

    title: str
    help: str
    stage: Stage
    kind: Kind
    default: object = None
    needs: Literal["weights", "shares"] | None = None
    flag: str = ""
    may_be_empty: bool = False

    def field(self) -> Any:
        return field(default=self.default, metadata={"option": self})

    def checked(self, name: str, given: object) -> object:
        if given is None and self.default is None:
            return None
        value = self.kind.checked(name, () if given is None and self.may_be_empty else plain(given))
        if isinstance(self.kind, SeveralOf) and not (value or self.may_be_empty):
            example = setting(f"Give at least one, such as {self.kind.names[0]!r}.", "choose at least one.")
            raise PlanError(the_option(name, self.title) + " is empty. " + example)
        return value
