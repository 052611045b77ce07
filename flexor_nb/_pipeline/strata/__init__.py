"""Effects within strata, which are studies or subgroups, and whether they agree."""
