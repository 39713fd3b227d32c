"""What `evolve` must find out about a user's own operator, of which nothing is known beforehand.

- run.py puts the parts together as a `RunSetup`. Start there. request.py has what the user asked for.
- rates.py estimates the spectral radius, which limits the step.
- loads.py finds where and when the operator drives the solution, or changes suddenly.
- sizes.py gives each component of a system its own scale, and adapts the grid to all of them.
- growth.py follows errors that the equation amplifies.
- changes.py notices the values that a callback changes.
"""
