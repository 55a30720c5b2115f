"""The average of a search's fold models: keeping them, weighing them, predicting with them."""
