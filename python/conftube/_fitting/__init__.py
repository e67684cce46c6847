"""The front doors: they read a call, and hand on to the layers below."""
