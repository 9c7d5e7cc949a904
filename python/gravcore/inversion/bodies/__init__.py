"""A few boxes that explain an anomaly, and the evidence for them."""
