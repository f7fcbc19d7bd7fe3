import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Moment, Views } from '../views/views.js'
import type { Loading } from './loading.js'

export const DIAGNOSTIC_REFRESH = 'workspace/diagnostic/refresh'

/** After a change, refreshes are taken for its echo for this long; the first of each kind for longer. */
const ECHO_MS = 1000
const FIRST_ECHO_MS = 10_000
/** How long the server is given to take in a change on disk. */
const DISK_MS = 500

interface Due {
  /** The refreshes that the window has had since its view last changed. */
  had: Set<string>
  /** When something outside all windows last changed it, and what it is to get once more after that. */
  outsideChange: number
  again: Set<string>
}

/**
 * Servers ask for a refresh after any change, also one that only switches views. A window that obeyed that
 * would switch back, for ever. So an echo of a change reaches only windows whose own view has changed.
 */
export class Refreshes {
  private readonly due = new Map<Window, Due>()
  /** By method, when the last one came. */
  private readonly lastSeen = new Map<string, number>()
  private readonly alarm: Alarm

  constructor(
    private readonly server: ServerLink,
    private readonly views: Views,
    private readonly loading: Loading,
    private readonly clock: Clock,
    /** For the diagnostics that the daemon pulls in a window's place. */
    private readonly pullAgain: (window: Window) => void,
  ) {
    this.alarm = new Alarm(clock, () => this.repeat())
  }

  join(window: Window): void {
    this.due.set(window, { had: new Set(), outsideChange: -Infinity, again: new Set() })
  }

  leave(window: Window): void {
    this.due.delete(window)
  }

  /** The window has changed its own view. */
  edited(window: Window): void {
    const had = this.due.get(window)?.had
    if (had?.size) had.clear()
  }

  /** The disk, the settings or the server changed it. */
  changedFromOutside(window: Window): void {
    const due = this.due.get(window)
    due?.had.clear()
    if (due) due.outsideChange = this.clock.now()
  }

  /** All that the window shows may be outdated, and the server will not say so. */
  refreshAll(window: Window): void {
    for (const kind of ['semanticTokens', 'codeLens', 'inlayHint', 'inlineValue', 'diagnostic'])
      this.send(window, `workspace/${kind}/refresh`)
  }

  take(method: string): void {
    const now = this.clock.now()
    const previous = this.lastSeen.get(method) ?? -Infinity
    this.lastSeen.set(method, now)
    const echoes = ({ time }: Moment): boolean => now - time < (previous < time ? FIRST_ECHO_MS : ECHO_MS)
    const isUnasked = method === DIAGNOSTIC_REFRESH && this.server.habits.refreshesAfterEdits
    const isLoading = this.loading.isOn && !this.loading.isForSwitch && this.server.habits.status
    for (const [window, due] of this.due) {
      const followsOwnEdit = this.views.isShown(window) && !isUnasked
      // What the server does by itself, such as a check, is about the base.
      const isEcho =
        window.overlay !== undefined ||
        echoes(followsOwnEdit ? this.views.shownSince(window) : this.views.lastChange)
      const isAfterOutsideChange = now - due.outsideChange < DISK_MS
      const isDue = !due.had.has(method) && (!isUnasked || isAfterOutsideChange)
      if (!isEcho || isDue || isLoading) this.send(window, method)
      else if (isAfterOutsideChange) {
        // The one that it had may have come before the server had read the change.
        due.again.add(method)
        this.alarm.ringBy(due.outsideChange + DISK_MS)
      }
    }
  }

  dispose(): void {
    this.alarm.cancel()
  }

  private repeat(): void {
    for (const [window, { again }] of this.due) {
      for (const method of again) this.send(window, method)
      again.clear()
    }
  }

  private send(window: Window, method: string): void {
    this.due.get(window)?.had.add(method)
    const kind = method === DIAGNOSTIC_REFRESH ? 'diagnostics' : method.split('/')[1]
    if (window.features.has(`workspace.${kind}.refreshSupport`))
      window.tell(method, undefined, { latest: method })
    if (method === DIAGNOSTIC_REFRESH) this.pullAgain(window)
  }
}
