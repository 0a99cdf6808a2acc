"""Questions asked of backtests: break-even rates, attribution and significance."""
