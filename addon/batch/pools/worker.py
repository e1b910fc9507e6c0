"""Getting an answer to every request, whatever becomes of the Blender that was asked."""

import queue

from ....engine.errors import PathpaceError
from ..files import discard_partials
from . import Answer, WorkerRequest, destinations, refusal
from .blender import Blender

SECONDS_TO_START = 300
# Bytes that any pipe has room for. Sending more ahead to a Blender that hangs would outlast the time limit.
PIPE_ROOM = 2048


class Worker:
    """Starts Blender when it is first asked, unless it is given one just `launched`, and again after losing it."""

    def __init__(self, timeout: float, verbose: bool = False, launched: Blender | None = None) -> None:
        self.timeout, self._verbose, self._launched = timeout, verbose, launched
        self._blender: Blender | None = None
        self._sent_ahead: WorkerRequest | None = None
        self._dismissed = False

    def ask(self, request: WorkerRequest, ahead: WorkerRequest | None = None) -> Answer:
        """`ahead` must be what is asked next. Blender goes straight on to it."""
        blender = self._given(request)
        self._sent_ahead = ahead if ahead is not None and blender.send(ahead, PIPE_ROOM) else None
        try:
            if (answer := blender.answers.get(timeout=self.timeout)) is not None:
                return answer
            answer = refusal("crashed", f"Blender stopped in the middle of this job{blender.last_words()}")
        except queue.Empty:
            answer = refusal(
                "timeout", f"The job was stopped after {self.timeout:g} s. Raise --timeout if it needs more."
            )
        self.stop()
        discard_partials(destinations(request) + destinations(ahead or {}), self._partial_name)
        return answer

    def dismiss(self) -> None:
        """From any thread: make `ask` return at once."""
        self._dismissed = True
        if (blender := self._blender) is not None:
            blender.kill()

    def stop(self) -> None:
        if (blender := self._blender) is not None:
            self._blender = self._sent_ahead = None
            blender.close()

    def _given(self, request: WorkerRequest) -> Blender:
        """A Blender that has been sent the request."""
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
        if self._dismissed:
            blender.kill()
        try:
            greeting = blender.answers.get(timeout=SECONDS_TO_START)
        except queue.Empty:
            greeting = None
        if greeting is None:
            cause = blender.last_words()
            self.stop()
            raise PathpaceError(
                "no_blender",
                f'Blender did not start{cause} Install "pathpace[blender]", or run "blender --command pathpace".',
            )
        self._partial_name = greeting["partial_name"]
        return blender
