"""From the text of a paste or a data file to a table's points and values.

`sheet` finds the rows and the header, and `cells` the chosen cells. `numerals` and `times` turn
those into numbers.
"""
