"""Gaps in the covariates: pooling over completed tables, and the bias of filling them in once."""
