"""The furnace model: zones that exchange heat, from cold to hot. docs/model.md derives it."""
