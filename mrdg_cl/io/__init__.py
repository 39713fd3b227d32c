"""Case files, models, stored solutions, results and plots."""
