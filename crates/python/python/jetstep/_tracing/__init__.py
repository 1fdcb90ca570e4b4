"""Turns ordinary functions into expressions, by calling them on symbols.

| Module | Its job |
|---|---|
| `problem` | Traces ``f(t, y, *args)`` and its events, and checks the formulas against plain calls |
| `paths` | Follows every way through its conditions, and merges the results |
| `mirror` | Copies it and all that it reaches, so that the copy can be shown stand-ins |
| `proxies`, `helpers` | The stand-ins for objects; and helpers, whose paths are merged as they return |
| `watch` | Notices what the copy writes to |
| `library` | Calls NumPy and SciPy on behalf of that copy |
| `standard` | Stands in for `math`, `max`, `int` and their like |
| `numpy_rules`, `scipy_rules`, `lookups` | What single functions and interpolators do to expressions |
"""
