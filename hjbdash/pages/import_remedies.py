"""The reader's remedies name the keys of a model file. The import dialog has a control for each.

The names in quotes are those of assets/modules/import_choices.mjs and import_rows.mjs.
"""

import re

_REMEDIES = {
    r'add unit = "year", or "month", "day" or "hour"': "choose it under “Count dates and times in”",
    r'add decimal = "\."': "choose “Point” under “Decimal mark”",
    r'Add decimal = (?=")': "Under “Decimal mark”, choose decimal = ",
    r'decimal = "\."': "“Point”",
    r'decimal = ","': "“Comma”",
    r"Add dayfirst = true": "Under “Dates”, choose “Day first”",
    r"dayfirst = false": "“Month first”",
    r'add gaps = "skip"': "set “Rows with no value” to “Skip”",
    r'use between = "steps"': "set “Between the points” to “Steps”",
    r"with rows = \{ (HEADER = )?… \}": "with “Only rows where”",
    r"add rows = \{ HEADER = … \}": "use “Only rows where”",
    r"add columns = \[.*?\](?=\.| to )": "click both columns",
    r", as in columns = \[.*?\](?=\. )": ", by clicking their columns",
}


def in_dialogs_words(message: str) -> str:
    for pattern, words in _REMEDIES.items():
        message = re.sub(pattern, words, message)
    return message
