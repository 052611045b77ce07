"""A plan and its options: their checks, the plan file, and the plan as code."""
