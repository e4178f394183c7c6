"""Third stage: verdicts, advice and warnings, and the result document that holds them."""
