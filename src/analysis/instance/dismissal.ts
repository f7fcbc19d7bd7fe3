// How an instance ends a window's session from the daemon's side.
import { refusal } from '../../protocol/handshake.js'
import type { Window } from '../endpoints/window.js'
import type { Router } from '../routing/router.js'

/** Ends the window. Its open requests fail, and so does an unanswered `initialize`, with this reason. */
export function dismiss(router: Router, window: Window, reason: string): void {
  if (window.phase === 'waiting') window.send(refusal(window.initializeId, reason))
  router.leave(window)
  window.link.close()
}

/** Like `dismiss`, except that a client is sent none of the failures. */
export function disconnect(router: Router, window: Window, reason: string): void {
  closeClientLink(window)
  dismiss(router, window, reason)
}

/** A client that loses its connection keeps its unanswered requests, and sends them again when it reconnects. */
export function closeClientLink(window: Window): void {
  if (window.hasClient) window.link.close()
}
