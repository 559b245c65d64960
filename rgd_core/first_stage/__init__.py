"""The first stage, stated once: its variables with their bounds and costs, and blocks of rows.

A row's columns index x = (p, r⁺, r⁻, u^e, further variables), each flattened by period. The links'
flows are the first of those. The day-ahead balance (15a) and line limits (15f) are the rows of
`Redispatch`, at u^e and with nothing redispatched.
"""
