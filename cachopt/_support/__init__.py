"""Small tools that every layer may use: validation, options, text, progress and randomness."""
