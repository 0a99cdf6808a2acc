"""The study of Ruf and Xie: its experiments, tables, figures and report."""
