"""Request logs. `request_log.RequestLog` is the way in.

A module per format (`common`, `squid`, `w3c`, `json_lines`, `pattern`, `plain_table`) turns a file
into text columns with the keys of `fields`. `server_log` hands each line of a server's log to the
format that it is in. `rule` then decides which rows are requests that count, and for which item.
"""
