"""The network level of `mpc`: it holds traffic back where it enters, so that the roads inside keep moving."""
