import { Alarm } from '../../util/alarm.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { REFRESH_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Moment, Views } from '../views/views.js'
import type { Loading } from './loading.js'

export const DIAGNOSTIC_REFRESH = 'workspace/diagnostic/refresh'

interface Due {
  /** The refreshes that the window has had since its view last changed. */
  had: Set<string>
  /** When the disk, its settings or a load last changed its view. */
  outsideChange: number
  /** The refreshes that it is to get once more, when the server has had time to take that change in. */
  again: Set<string>
}

/**
 * Servers ask for a refresh after any change, also one that only switches views. A window that obeyed that
 * would switch back, for ever. So a refresh that soon follows a change, an *echo*, reaches only the windows whose own
 * view has changed.
 */
export class Refreshes extends Part {
  private readonly due = new Map<Window, Due>()
  /** By method, when the last one came. */
  private readonly lastSeen = new Map<string, number>()
  private readonly alarm: Alarm

  constructor(
    driver: Driver,
    private readonly server: ServerLink,
    private readonly views: Views,
    private readonly loading: Loading,
    /** For the diagnostics that the daemon pulls in a window's place. */
    private readonly pullAgain: (window: Window) => void,
  ) {
    super(driver)
    this.alarm = new Alarm(this.clock, () => this.repeat())
  }

  override windowReady(window: Window): void {
    this.due.set(window, { had: new Set(), outsideChange: -Infinity, again: new Set() })
  }

  override windowLeft(window: Window): void {
    this.due.delete(window)
  }

  /** The window has changed its own view. */
  edited(window: Window): void {
    const had = this.due.get(window)?.had
    if (had?.size) had.clear()
  }

  /** The disk, the settings or the server has changed the window's view. */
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
    const echoes = ({ time }: Moment): boolean =>
      now - time < (previous < time ? REFRESH_MS.firstEcho : REFRESH_MS.echo)
    const isUnasked = method === DIAGNOSTIC_REFRESH && this.server.habits.refreshesAfterEdits
    const isLoading = this.loading.isOn && !this.loading.isForSwitch && this.server.habits.status
    for (const [window, due] of this.due) {
      const followsOwnEdit = this.views.isShown(window) && !isUnasked
      // What the server does by itself, such as a check, is about the base.
      const isEcho =
        window.overlay !== undefined ||
        echoes(followsOwnEdit ? this.views.shownSince(window) : this.views.lastChange)
      const isAfterOutsideChange = now - due.outsideChange < REFRESH_MS.disk
      const isDue = !due.had.has(method) && (!isUnasked || isAfterOutsideChange)
      if (!isEcho || isDue || isLoading) this.send(window, method)
      else if (isAfterOutsideChange) {
        // The window's last refresh may have come before the server had read the changed file.
        due.again.add(method)
        this.alarm.ringBy(due.outsideChange + REFRESH_MS.disk)
      }
    }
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
