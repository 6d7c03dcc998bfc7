"""Figures for a paper, of one test for each compound.

`write.py` is the way in. `content.py` gathers what is shown, `page.py` has the style and
`labels.py` places text. `plates.py` saves the figures, and each other module draws one.
"""
