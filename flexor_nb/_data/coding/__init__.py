"""How each study wrote its columns: the checks on that, their repairs, and the studies side by side."""
