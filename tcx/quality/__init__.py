"""Whether the data of a market can be right: `check`, and the findings it makes."""
