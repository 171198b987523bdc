"""The conditions and formulas by which an item's price and quantity depend on the task and on its files.

Start at `item_rules`, which compiles an item, and at `scope`, which supplies the values of one task.
"""
