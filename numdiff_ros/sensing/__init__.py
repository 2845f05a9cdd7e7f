"""The input stage: when each sample was measured, and whether it is a measurement at all."""
