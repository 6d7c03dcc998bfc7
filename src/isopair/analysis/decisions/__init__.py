"""What people decide in review: the tables that hold it, and the stage that applies it."""
