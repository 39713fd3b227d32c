"""The lowering that goes cell by cell on a full grid: all directions, the faces and the update in one kernel."""
