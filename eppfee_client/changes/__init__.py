"""One change, billed once: payment, delivery, recovery and the billing hook."""
