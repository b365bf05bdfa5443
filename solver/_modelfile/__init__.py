"""From a model file's text to a `Problem`, and to TeX."""
