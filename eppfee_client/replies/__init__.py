"""What a frame from a registry means: a result, a receipt or a typed refusal. No I/O."""
