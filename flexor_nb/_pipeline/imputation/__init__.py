"""The two stages in each completed table, and the findings about gaps in the covariates."""
