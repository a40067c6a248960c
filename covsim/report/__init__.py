"""What people read: figures, tables, the report page and the text of an answer."""
