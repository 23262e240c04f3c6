"""`compare`: the methods side by side, under one stopping rule."""
