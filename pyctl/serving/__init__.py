"""``pyctl serve``: the book, with a form that re-runs each chapter."""
