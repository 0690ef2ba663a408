"""`compare`: which of several fits predicts held-out data best."""
