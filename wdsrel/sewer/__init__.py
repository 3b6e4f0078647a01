"""Storm sewers: rainfall, and the chance that a pipe or the system is overloaded."""
