"""The file formats of tables: delimited text, workbooks, and GEF and AGS soundings."""
