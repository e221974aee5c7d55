"""Simulated mortality, interest rates and assets, and the random streams behind them."""
