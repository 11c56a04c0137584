"""One short script a question. Run each from the checkout as `python -m experiments.NAME`."""
