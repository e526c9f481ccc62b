"""The biology of a step, as tasks that take one column at a time. cell_step.py puts them in order."""
