"""Lessons and the manual: Markdown with mathematics, steps and live figures. It needs no Dash.

`reading` turns a file into a `Document`, and `rendering` turns that into HTML. `course` and
`manual` find the files.
"""
