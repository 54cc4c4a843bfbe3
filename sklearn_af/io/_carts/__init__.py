"""The files in which resting ECGs leave a hospital's carts."""
