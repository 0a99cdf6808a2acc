"""The paper's study and HTML reports."""
