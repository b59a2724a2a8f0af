"""`sfer sensitivity`: the Sobol indices of a response, with their intervals."""
