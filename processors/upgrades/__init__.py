"""All that exists only so that what earlier releases stored or were sent goes on working.

`state` brings a task's state up to date. `digests` keeps the digests of records that have gained fields.
`fuller_copies` lets a file be sent again now that more of it is read. `old_facts` reads facts of an earlier shape.
"""
