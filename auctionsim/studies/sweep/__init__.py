"""Running a scenario under many settings: a grid, chosen points, or a Sobol design."""
