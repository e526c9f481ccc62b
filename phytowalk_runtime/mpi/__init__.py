"""One run over several processes. Models know only `team.py` and `part.py`."""
