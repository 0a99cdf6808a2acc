"""Bytes to tables: archives, text, workbooks, numbers and dates. No rule of finance."""
