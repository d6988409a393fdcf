"""Why did a check fail? From the commands so far, the next one to send, or the verdict. No I/O.

The cause may be a name, the number of names, the form of the question, the TLD, or the registry.
Result codes do not tell these apart, so the search compares commands that differ in one thing.

- The *question* is all that a check asks, apart from its names: commands, periods, currency, phase.
- A *form* is a way to send the same question: with another currency, or without the launch phase.
- A *plain* check asks only whether names are available.
- A *control* is a check that is known to pass. Nothing is blamed unless one passes beside it.

The search is written as a generator, which yields each command and is sent its result. `next_step`
replays it from the start with the results so far, so it keeps no state between calls.
"""
