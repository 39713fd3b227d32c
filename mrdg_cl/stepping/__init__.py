"""Time steppers, the adaptive loop and `evolve`, for any operator."""
