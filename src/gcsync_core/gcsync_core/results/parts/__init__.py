"""The results of single features, of which a `Certificate` and a `Summary` are composed.

To add a feature's result, subclass `Part` and add one field of that class to `Certificate` or
`Summary`. Its JSON fields, attributes, terminal rows and rows in the report follow from that.
"""
