"""Blocking policies: which calls of a crawl survive them, and which requests they refuse.

A *rule* picks scripts to block (`rule.py`). A *policy* is any number of rules, together with changes to the answers
that the other scripts get (`policy.py`). Users write a policy as text, such as `disconnect+mask=canvas`. Each part of
that text is a *term* (`terms.py`), and each term names a *kind* from the table in `kinds.py`.
"""
