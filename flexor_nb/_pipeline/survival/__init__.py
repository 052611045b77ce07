"""Times to events: from the plan to measures, their findings, and the curves that views draw."""
