"""A case file becomes a run or a survey: its folder, its checkpoints and its ranks."""
