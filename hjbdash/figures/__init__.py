"""Pure functions from results to charts. Nothing here imports Dash or knows a page."""
