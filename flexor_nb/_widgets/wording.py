"""The analysis's messages in the explorer's terms."""

import re

from flexor_nb._messages.errors import FlexorError

# Where a message speaks of Python, the control that does the same.
_PLAIN = {
    "`methods` is empty. Give at least one, such as 'flexor'.": "Tick a method, under Population.",
    "`estimands` is empty. Give at least one, such as 'mean'.": "Tick something to estimate.",
    "pass missing='indicator' to keep those rows or missing='drop' to leave them out": (
        "change the rule for a missing covariate, under Population, Advanced"
    ),
    "pool all studies with study=None": "set the study column to None",
    "Remove it, or use 'flexor'.": "Set it back to its default, or tick FLEXOR under Population.",
    "'flexor', Target and Tilt": "FLEXOR and target populations",
    "Give them all as fractions or all as percentages, and lower": "Lower",
    "Give them all as fractions or all as percentages, and raise": "Raise",
    "ask for CDF(...) at the values": "type thresholds at the values",
    "inference='sandwich'": "the sandwich interval",
    "Use 'auto', 'known_scores' or Bootstrap().": "Choose another kind of interval.",
    "do not list it under categorical": "set its type to number",
    "Add one to `contrasts`, or remove it.": "Tick one of them, or choose the first group.",
    "with augment='linear'": "under Estimates, What to estimate",
    "augment='linear'": "the linear outcome model",
    "to mps=Logit(...)": "to the score model, under Population, Advanced",
    "Bootstrap(kind='fractional')": "resampling by fractional weights",
    "inference='auto'": "the automatic interval",
    "largest_weights() lists them": "The weights file on the Share tab shows them",
    "pass missing='drop' to leave them out": "set rows with a missing covariate to be left out",
    " To chart only the effects within studies, use leave_one_out=False.": "",
    "`study_shares` and Target(study=...)": "study shares and a target study",
    "Name it in `study`": "Choose it under Columns",
    "use 'ratio', or add CDF(...) to the estimands": "tick Ratio instead, or type a threshold",
    "by_study() compares": "this view compares",
    "Add a comparison to `contrasts`": "Tick a comparison, under How to compare",
    "mps=Logit()": "logistic regression",
    "A Classifier": "a machine-learned score model",
    "population() describes them": "See Check, Who it is about",
    "calibrate=True": "calibration in each group",
    "calibrate=False": "no calibration",
    "calibrate='cells'": "calibration in each group of each study",
    "`study_shares`": "the setting for study shares",
    "`group_shares`": "the setting for group shares",
    "`refit_shares`": "choosing the shares again",
    "`mps`": "the score model",
    "`calibrate`": "calibration",
    "`randomized`": "the list of trials",
    "`augment`": "the outcome model",
    "`reference`": "the reference group",
    "`level`": "the confidence level",
    "`n_jobs`": "the number of processes",
}
_CODE = re.compile("|".join(map(re.escape, _PLAIN)))
_TOTAL = re.compile(r"must add up to 1, but they add up to (at least|at most) ([\d.]*\d)(, counting [\d.]+)?")


def plain(message: str) -> str:
    def as_percentages(found: re.Match[str]) -> str:
        counting = f", counting {100 * float(found[3].split()[-1]):g} %" if found[3] else ""
        return f"must add up to 100 %, but they add up to {found[1]} {100 * float(found[2]):.4g} %{counting}"

    message = _TOTAL.sub(as_percentages, re.sub(r"\n\n.*\n\n", " ", message, flags=re.DOTALL))
    message = re.sub(r"`(study|group)_shares` must", r"the \1 shares must", message)
    message = re.sub(r"`(\w+)`", r"\1", _CODE.sub(lambda found: _PLAIN[found[0]], message))
    message = message.replace(". calibration ", ". Calibration ")
    return message[:1].upper() + message[1:]


def explained(error: BaseException) -> str:
    if isinstance(error, FlexorError):
        return plain(str(error))
    if isinstance(error, MemoryError):
        return "This needs more memory than is free. Use fewer columns, or close other notebooks."
    return f"This failed unexpectedly ({type(error).__name__}: {error}). Your settings are kept."
