"""Whom should the answer be about? Each reply stands for a main method and its shares."""

from collections.abc import Hashable, Sequence

from flexor_nb._messages.findings import quoted
from flexor_nb._plan.kinds import Choice
from flexor_nb._plan.weighting_options import Target
from flexor_nb._widgets.choices import SHARES, Choices

_EXPOSED = {"yes", "y", "true", "1", "treated", "treatment", "exposed", "intervention", "active"}


def replies(choices: Choices, groups: Sequence[Hashable]) -> list[Choice]:
    either = "any" if len(groups) > 2 else "either"
    exposed = f"People like those in group {quoted(exposed_group(choices, groups))}." if groups else ""
    return [
        Choice(
            "overlap",
            f"Those who could be in {either} group (overlap, ATO)",
            "Recommended. Usually gives the narrowest interval for a comparison.",
        ),
        Choice("everyone", "Everyone (ATE)", "Like your whole sample, with each study counting equally."),
        Choice("exposed", "The exposed (ATT)", exposed),
        Choice(
            "largest",
            "The largest effective sample (FLEXOR)",
            "Groups as in your data, and studies in any mix.",
        ),
        Choice("other", "Another population", "One study, an outside sample, or shares of your own."),
    ]


def exposed_group(choices: Choices, groups: Sequence[Hashable]) -> Hashable:
    """The one that is targeted already, or else a guess, which the page names and offers to change."""
    main = next(iter(choices["methods"]), None)
    if isinstance(main, Target) and main.group is not None:
        return main.group
    others = [each for each in groups if each != choices["reference"]] or groups
    return next((each for each in others if str(each).casefold() in _EXPOSED), others[-1])


def reply_of(choices: Choices) -> str:
    """The one that the controls amount to."""
    main, groups = next(iter(choices["methods"]), None), choices["group_shares"]
    if isinstance(main, Target):
        return "exposed" if main.group is not None and not choices.is_given("study_shares") else "other"
    if main != "flexor":
        return "everyone" if main == "ic" else "overlap" if main == "igo" else "other"
    if groups == "equal" or (choices.needs_advice and not choices.is_given("group_shares")):
        return "overlap"
    return (
        "largest" if groups in (None, "observed") and choices["study_shares"] in (None, "free") else "other"
    )


def take_reply(choices: Choices, reply: str, group: Hashable = None) -> None:
    """The shares of the last reply go, since they would make this one about other people."""
    for name in SHARES:
        choices.release(name)
    earlier, *others = choices["methods"] or ("flexor",)
    if isinstance(earlier, Target) and earlier.group is not None:
        choices["methods"] = tuple(others)
    choices.make_main(
        Target(group=group) if reply == "exposed" else "ic" if reply == "everyone" else "flexor"
    )
    if reply == "largest":
        choices["group_shares"], choices["study_shares"] = "observed", "free"
    elif reply == "overlap" and not choices.needs_advice:
        choices["group_shares"] = "equal"
