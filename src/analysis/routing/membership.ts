import { CANCELLED, errorText, MessageType, type Notification } from '../../protocol/message.js'
import { TO_CLIENT } from '../../protocol/resumption.js'
import type { Inbox } from '../calls/inbox.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { Call } from '../endpoints/call.js'
import type { Log } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import type { Loading } from '../server-state/loading.js'
import type { Refreshes } from '../server-state/refreshes.js'
import type { Settings } from '../settings/settings.js'
import type { Handshake } from './handshake.js'
import type { Host } from './host.js'

/** What an editor sends as it starts or ends. Any other message means that it has sent all its settings. */
const OPENING = /^(initialized|workspace\/didChangeConfiguration|\$\/setTrace|shutdown|exit)$/

/**
 * How a window comes to an instance.
 * - `asked`: by its own doing, so it takes the server as it finds it.
 * - `late`: the same, but the server has loaded before, or the window has had another. See `Wait`.
 * - `unasked`: the daemon has moved it, and it must not notice, so its requests wait for a load.
 * - `merged`: the same, and the diagnostics, hints and tokens that it shows are right for this server too.
 */
export type Arrival = 'asked' | 'late' | 'unasked' | 'merged'

interface Dependencies {
  driver: Driver
  windows: Set<Window>
  server: ServerLink
  inboxes: Inboxes
  running: RunningCalls
  loading: Loading
  refreshes: Refreshes
  settings: Settings
  handshake: Handshake
  host: Host
  log: Log
}

/** Takes windows in and sees them out, and tells every part. */
export class Membership {
  constructor(private readonly uses: Dependencies) {}

  join(window: Window, inbox: Inbox, arrival: Arrival): void {
    const { driver, windows, server, inboxes, loading, refreshes, handshake, log } = this.uses
    windows.add(window)
    window.instanceLog = log
    inboxes.set(window, inbox)
    driver.emit('windowJoined', window)
    window.welcome(server)
    const isResuming = window.resumed !== undefined && window.phase !== 'ready'
    if (arrival === 'unasked' || arrival === 'merged') loading.addMoved(window, 'all')
    else if (arrival === 'late' || isResuming) loading.addMoved(window, 'edits')
    if (window.phase !== 'ready') return handshake.answerWindows()
    this.makeReady(window, arrival === 'merged')
    if (arrival !== 'merged') refreshes.refreshAll(window)
  }

  /** Returns false if the message must wait until the window's settings have been compared with the server's. */
  admit(window: Window, item: Call | Notification): boolean {
    if (window.isAtWork) return true
    const { settings, refreshes } = this.uses
    // Whatever a window sends first stands for its `initialized`.
    if (window.phase === 'answered') {
      this.makeReady(window, false)
      if (window.resumed) refreshes.refreshAll(window)
    }
    if (OPENING.test((item.kind === 'call' ? item.message : item).method)) return true
    settings.beganWork(window)
    return !settings.holdsBack(window)
  }

  /** A polite exit and a lost connection both end here. */
  leave(window: Window, politely: boolean): void {
    const { windows, inboxes, running, host } = this.uses
    if (!windows.has(window)) return
    for (const call of inboxes.of(window).calls) running.abandon(call, CANCELLED)
    this.remove(window)
    host.windowLeft(window, politely)
  }

  /** Takes back what the window was told of this server, as it goes on to another with the returned inbox. */
  moveOut(window: Window): Inbox {
    const inbox = this.uses.inboxes.of(window)
    this.uses.driver.emit('windowMoving', window)
    this.remove(window)
    return inbox
  }

  /** Disconnects a window whose message could not be handled. */
  expel(window: Window, error: unknown): void {
    this.uses.log.error(`${String(window)} is disconnected: ${errorText(error)}`)
    window.showMessage(MessageType.Error, `ra-multiplex: this window is disconnected: ${errorText(error)}`)
    this.leave(window, false)
    window.tellClient(TO_CLIENT.farewell)
    window.link.close()
  }

  private makeReady(window: Window, isUpToDate: boolean): void {
    window.phase = 'ready'
    this.uses.driver.emit('windowReady', window, isUpToDate)
    window.checker?.update()
  }

  private remove(window: Window): void {
    const { driver, windows } = this.uses
    windows.delete(window)
    // Other windows may have waited for this one's requests, also if it leaves while the parts advance.
    driver.run(() => driver.emit('windowLeft', window))
  }
}
