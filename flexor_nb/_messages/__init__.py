"""What flexor_nb says: findings, their remedies, errors, and the names of estimands."""
