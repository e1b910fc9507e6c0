"""A worker returns an answer to every request, even if its Blender crashes or hangs."""

import queue

from ....engine.errors import PathpaceError
from ..files import discard_partials
from . import Answer, WorkerRequest, destinations, refusal
from .blender import Blender

SECONDS_TO_START = 300
# Any pipe can buffer this much. A longer write to a hung Blender would block past the timeout.
PIPE_BUFFER_BYTES = 2048


class Worker:
    """Starts Blender on the first request, unless given one already `launched`, and restarts it after a failure."""

    def __init__(self, timeout: float, verbose: bool = False, launched: Blender | None = None) -> None:
        self.timeout, self._verbose, self._launched = timeout, verbose, launched
        self._blender: Blender | None = None
        self._sent_ahead: WorkerRequest | None = None
        self._cancelled = False

    def ask(self, request: WorkerRequest, ahead: WorkerRequest | None = None) -> Answer:
        """Return the answer. `ahead` is queued so that Blender starts on it at once, and must be the next request."""
        blender = self._submit(request)
        self._sent_ahead = ahead if ahead is not None and blender.send(ahead, PIPE_BUFFER_BYTES) else None
        try:
            if (answer := blender.answers.get(timeout=self.timeout)) is not None:
                return answer
            answer = refusal("crashed", f"Blender stopped in the middle of this job{blender.exit_details()}")
        except queue.Empty:
            answer = refusal(
                "timeout", f"The job was stopped after {self.timeout:g} s. Raise --timeout if it needs more."
            )
        self.stop()
        discard_partials(destinations(request) + destinations(ahead or {}), self._partial_name)
        return answer

    def cancel(self) -> None:
        """Make `ask` return immediately. This is safe to call from any thread."""
        self._cancelled = True
        if (blender := self._blender) is not None:
            blender.kill()

    def stop(self) -> None:
        if (blender := self._blender) is not None:
            self._blender = self._sent_ahead = None
            blender.close()

    def _submit(self, request: WorkerRequest) -> Blender:
        """Send the request, unless it was sent ahead, and return the Blender that has it."""
        blender = self._blender
        if blender is None or request is not self._sent_ahead:
            if blender is None or blender.has_ended:
                blender = self._start()
            blender.send(request)
        return blender

    def _start(self) -> Blender:
        self.stop()
        self._blender = blender = self._launched or Blender(self._verbose)
        self._launched = None
        if self._cancelled:
            blender.kill()
        try:
            handshake = blender.answers.get(timeout=SECONDS_TO_START)
        except queue.Empty:
            handshake = None
        if handshake is None:
            cause = blender.exit_details()
            self.stop()
            raise PathpaceError(
                "no_blender",
                f'Blender did not start{cause} Install "pathpace[blender]", or run "blender --command pathpace".',
            )
        self._partial_name = handshake["partial_name"]
        return blender
