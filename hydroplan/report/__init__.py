"""The output folder: tables, workbook, page and figures."""
