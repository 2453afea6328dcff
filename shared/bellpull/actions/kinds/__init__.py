"""One module for each row of `action_table.py`. It has the row's name, and defines one `BaseAction`."""
