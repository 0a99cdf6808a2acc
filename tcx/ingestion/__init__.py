"""The rules that turn tables into a market: layouts, filters, delistings and halts."""
