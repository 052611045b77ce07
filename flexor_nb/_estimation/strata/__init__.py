"""What effects within studies and subgroups need beyond the sandwich."""
