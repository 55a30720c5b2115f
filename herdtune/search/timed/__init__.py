"""What a search adds when time is its only budget: forecasts of cost, samples, a deadline."""
