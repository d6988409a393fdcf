"""The sandbox's own XML code. It shares none with the client, so no mistake can hide in both."""
