"""An event that can be set many times."""

import anyio


class Wakeup:
    """Wakes the tasks that are waiting now. Each must then look for itself at what has changed."""

    def __init__(self) -> None:
        self._event: anyio.Event | None = None

    async def wait(self) -> None:
        """Wait for the next `set`."""
        self._event = self._event or anyio.Event()
        await self._event.wait()

    def set(self) -> None:
        """Wake all who wait."""
        if self._event:
            self._event.set()
            self._event = None
